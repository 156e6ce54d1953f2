//! A model that has learned a dictionary's content, and from which each short block starts.
//!
//! Most of a model is its table of contexts, which is too large to copy for each block. So tables
//! are kept for reuse: the slots that a block has changed are put back afterwards.

use super::model::StoredModel;
use super::slots::Slots;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub struct Primed<const N: usize> {
    model: StoredModel<N>,
    /// Copies of the model's table that no block is using.
    spare_tables: Mutex<Vec<Slots>>,
}

impl<const N: usize> Primed<N> {
    pub fn new(model: StoredModel<N>) -> Self {
        Self { model, spare_tables: Mutex::default() }
    }

    fn spare_tables(&self) -> MutexGuard<'_, Vec<Slots>> {
        self.spare_tables.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A copy of the model. Pass it to [`Primed::take_back`] afterwards.
    pub fn lend(&self) -> StoredModel<N> {
        let spare = self.spare_tables().pop();
        let mut slots = spare.unwrap_or_else(|| self.model.slots.clone());
        slots.start_journal();
        self.model.copy_with(slots)
    }

    pub fn take_back(&self, used: StoredModel<N>) {
        let mut slots = used.slots;
        slots.undo(&self.model.slots);
        self.spare_tables().push(slots);
    }
}
