//! Stand-ins for what only Unix has: extended attributes, holes and owners.

pub mod extended {
    use std::fs::File;
    use std::io::{ErrorKind::Unsupported, Result};
    use std::path::Path;

    pub fn names(_file: &File) -> Result<Vec<Vec<u8>>> {
        Ok(Vec::new())
    }

    pub fn names_at(_path: &Path) -> Result<Vec<Vec<u8>>> {
        Ok(Vec::new())
    }

    pub fn get(_file: &File, _name: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub fn get_at(_path: &Path, _name: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub fn set(_file: &File, _name: &[u8], _value: &[u8]) -> Result<()> {
        Err(Unsupported.into())
    }

    pub fn remove(_file: &File, _name: &[u8]) -> Result<()> {
        Ok(())
    }
}

pub mod holes {
    use std::fs::File;
    use std::io::{ErrorKind::Unsupported, Result};

    pub fn may_get_holes(_file: &File) -> bool {
        false
    }

    pub fn next_data(_file: &File, _position: u64) -> Result<Option<std::ops::Range<u64>>> {
        Err(Unsupported.into())
    }
}

pub mod users {
    use crate::system::status::OwnerKind;

    #[derive(Default)]
    pub struct Users(());

    impl Users {
        pub fn name(&self, _id: u32, _kind: OwnerKind) -> Option<Vec<u8>> {
            None
        }

        pub fn id(&self, _name: &[u8], _kind: OwnerKind) -> Option<u32> {
            None
        }
    }

    pub fn is_root() -> bool {
        false
    }
}
