//! `Debug` for public types that hold buffers, threads or the caller's reader, none of which is
//! worth showing.

/// Shows the name of a type, and the fields that are listed.
macro_rules! debug_by_fields {
    ($name:ident $(<$($parameter:tt $(: $bound:path)?),+>)? { $($field:ident),* }) => {
        impl $(<$($parameter $(: $bound)?),+>)? std::fmt::Debug for $name $(<$($parameter),+>)? {
            fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter
                    .debug_struct(stringify!($name))
                    $(.field(stringify!($field), &self.$field))*
                    .finish_non_exhaustive()
            }
        }
    };
}
pub(crate) use debug_by_fields;
