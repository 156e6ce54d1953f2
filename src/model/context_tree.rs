//! The context tree of PPM and LUÍSA: for each recent string of up to `order` bytes, the list of
//! bytes that have followed it.
//!
//! Its speed is decided by cache misses, so nothing is searched from the root:
//!
//! - Each context links to its *suffix*, the context one byte shorter. An escape follows it.
//! - Each entry links to its *successor*, the context that holds once its byte is coded.
//! - Most long contexts never come back, so a context is built only on its second visit. Until
//!   then the successor is a position in the text, where its one follower can be read.
//! - A short list lies inside its context, in the same cache line.
//!
//! Invariant: a context's list is a subset of its suffix's list.

use crate::machine::{cpu::prefetch, memory::Table};
use bytemuck::{Pod, Zeroable};

pub const MAX_ORDER: usize = 16;
/// Entries that fit inside a context.
const INLINE: usize = 3;
/// Room in the first list outside a context. A full list moves to one twice the size.
const FIRST_LIST: usize = (INLINE + 1).next_power_of_two();

/// The place of a context in the tree.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct ContextId(u32);

/// The empty context, of order 0.
pub const ROOT: ContextId = ContextId(0);

/// A context, or a position in the text (with the top bit set), or zero for a byte never seen.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
struct Link(u32);

impl Link {
    const UNSEEN: Link = Link(0);
    const IN_TEXT: u32 = 1 << 31;

    fn to_text(position: usize) -> Link {
        Link(position as u32 | Link::IN_TEXT)
    }

    fn position(self) -> usize {
        (self.0 & !Link::IN_TEXT) as usize
    }

    fn context(self) -> Option<ContextId> {
        (self.0 as i32 > 0).then_some(ContextId(self.0))
    }
}

/// A byte that has followed a context.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(8))]
pub struct Entry {
    successor: Link,
    pub count: u16,
    pub symbol: u8,
    unused: u8,
}

impl Entry {
    fn first_sight(symbol: u8, next_position: usize) -> Entry {
        Entry { successor: Link::to_text(next_position), count: 1, symbol, unused: 0 }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Context {
    suffix: ContextId,
    len: u16,
    /// The sum of the counts. A method that needs it must update it when it changes a count.
    total: u16,
    /// The list, while it fits here. For a longer list, the first successor field holds its start
    /// in `lists`. The other two hold the contexts that last came after this one, as prefetch
    /// hints.
    inline: [Entry; INLINE],
}

impl Context {
    #[inline(always)]
    fn list_start(&self) -> usize {
        self.inline[0].successor.0 as usize
    }
}

/// What the root lists before any byte is seen.
#[derive(Clone, Copy, PartialEq)]
pub enum Root {
    Empty,
    /// The root lists all 256 bytes in ascending order, each with count 0.
    EveryByte,
}

/// A context and its order.
#[derive(Clone, Copy)]
pub struct Place {
    pub context: ContextId,
    pub order: usize,
}

const AT_ROOT: Place = Place { context: ROOT, order: 0 };

pub struct ContextTree {
    contexts: Table<Context>,
    contexts_used: usize,
    lists: Table<Entry>,
    lists_used: usize,
    /// For each power of two, the first abandoned list of that size, or 0. Each links to the next.
    free_lists: [u32; 9],
    root: Root,
    max_order: usize,
    longest: Place,
}

impl ContextTree {
    /// One byte can add at most a context and a moved list for each order. These margins cover
    /// that.
    const CONTEXT_MARGIN: usize = MAX_ORDER + 1;
    const LIST_MARGIN: usize = (MAX_ORDER + 1) * 256;

    /// Returns how many contexts and list entries to allocate. A short text cannot use all of
    /// `memory`.
    fn capacity(max_order: usize, memory: usize, text_len: usize) -> (usize, usize) {
        let contexts = (memory / 8 * 5 / size_of::<Context>()).min(text_len * max_order);
        let entries = (memory / 8 * 3 / size_of::<Entry>()).min(text_len * 8);
        (contexts + 2 * Self::CONTEXT_MARGIN, entries + 2 * Self::LIST_MARGIN)
    }

    /// Returns how many bytes [`ContextTree::new`] allocates.
    pub fn memory(max_order: usize, memory: usize, text_len: usize) -> usize {
        let (contexts, entries) = Self::capacity(max_order, memory, text_len);
        Table::<Context>::size_for(contexts) + Table::<Entry>::size_for(entries)
    }

    pub fn new(root: Root, max_order: usize, memory: usize, text_len: usize) -> Self {
        let (contexts, entries) = Self::capacity(max_order, memory, text_len);
        let mut tree = Self {
            contexts: Table::new(contexts),
            contexts_used: 0,
            lists: Table::new(entries),
            lists_used: 0,
            free_lists: [0; 9],
            root,
            max_order,
            longest: AT_ROOT,
        };
        tree.restart();
        tree
    }

    /// Whether the next byte might not fit. The method must then restart or stop growing the tree.
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.contexts_used + Self::CONTEXT_MARGIN > self.contexts.len()
            || self.lists_used + Self::LIST_MARGIN > self.lists.len()
    }

    /// Forgets everything.
    #[cold]
    pub fn restart(&mut self) {
        self.contexts[0] = Context::zeroed();
        self.contexts_used = 1;
        self.lists_used = 8;
        self.free_lists = [0; 9];
        self.longest = AT_ROOT;
        if self.root == Root::EveryByte {
            for symbol in 0..=255 {
                self.insert(ROOT, symbol.into(), Entry { symbol, ..Entry::zeroed() });
            }
        }
    }

    /// The longest context of the next byte that has been seen before.
    #[inline(always)]
    pub fn longest(&self) -> Place {
        self.longest
    }

    #[inline(always)]
    pub fn fetch_context(&self, id: ContextId) {
        prefetch(&self.contexts, id.0 as usize);
    }

    /// Starts loading a context's list, and its suffix, which an escape or a new successor needs.
    #[inline(always)]
    pub fn fetch_neighbours(&self, id: ContextId) {
        let context = &self.contexts[id.0 as usize];
        prefetch(
            &self.lists,
            context.list_start() * usize::from(usize::from(context.len) > INLINE),
        );
        self.fetch_context(context.suffix);
    }

    /// Prefetches the likeliest next contexts, for a decoder, which cannot look ahead. They then
    /// arrive together with the longest context's list instead of after it.
    #[inline(always)]
    pub fn fetch_likely_successors(&self) {
        let context = &self.contexts[self.longest.context.0 as usize];
        if usize::from(context.len) > INLINE {
            self.fetch_context(ContextId(context.inline[1].successor.0));
            self.fetch_context(ContextId(context.inline[2].successor.0));
        }
        self.fetch_context(context.suffix);
    }

    #[inline(always)]
    pub fn shorter(&self, place: Place) -> Option<Place> {
        let order = place.order.checked_sub(1)?;
        Some(Place { context: self.contexts[place.context.0 as usize].suffix, order })
    }

    #[inline(always)]
    pub fn total(&self, context: ContextId) -> u32 {
        self.contexts[context.0 as usize].total.into()
    }

    #[inline(always)]
    pub fn set_total(&mut self, context: ContextId, total: u16) {
        self.contexts[context.0 as usize].total = total;
    }

    #[inline(always)]
    pub fn list(&self, context: ContextId) -> &[Entry] {
        let context = &self.contexts[context.0 as usize];
        match usize::from(context.len) {
            len @ ..=INLINE => &context.inline[..len],
            len => &self.lists[context.list_start()..][..len],
        }
    }

    #[inline(always)]
    pub fn list_mut(&mut self, context: ContextId) -> &mut [Entry] {
        let context = &mut self.contexts[context.0 as usize];
        match usize::from(context.len) {
            len @ ..=INLINE => &mut context.inline[..len],
            len => &mut self.lists[context.list_start()..][..len],
        }
    }

    #[inline(always)]
    pub fn find(&self, context: ContextId, symbol: u8) -> Option<usize> {
        self.list(context).iter().position(|entry| entry.symbol == symbol)
    }

    /// Moves past the last byte of `text`. `found` is the longest context that lists this byte, and
    /// its index in that list. Every longer context gains the byte with count 1, at the index that
    /// `place_new` chooses.
    #[inline(always)]
    pub fn advance(
        &mut self,
        text: &[u8],
        found: Option<(Place, usize)>,
        place_new: impl Fn(&[Entry]) -> usize,
    ) {
        let mut lacking = Some(self.longest);
        let next = match found {
            Some((place, index)) => self.successor(text, place, index),
            None => AT_ROOT,
        };
        self.move_to(next);
        let lowest_lacking = found.map_or(0, |(place, _)| place.order + 1);
        while let Some(place) = lacking.filter(|place| place.order >= lowest_lacking) {
            let index = place_new(self.list(place.context));
            let mut entry = Entry::first_sight(text[text.len() - 1], text.len());
            if self.longest.order == self.max_order {
                entry.successor = Link(self.longest.context.0);
            }
            self.insert(place.context, index, entry);
            lacking = self.shorter(place);
        }
    }

    /// A fast path for the commonest step. If the longest context's first byte is `wanted` and
    /// leads to a built context, this counts the byte, moves past it and returns it. Otherwise it
    /// changes nothing.
    #[inline(always)]
    pub fn advance_by_first(&mut self, wanted: impl Fn(u8) -> bool) -> Option<u8> {
        let first = self.list_mut(self.longest.context).first_mut()?;
        let symbol = first.symbol;
        let successor = first.successor.context()?;
        first.count = first.count.checked_add(1).filter(|_| wanted(symbol))?;
        self.move_to(self.after(self.longest, successor));
        Some(symbol)
    }

    #[inline(always)]
    fn move_to(&mut self, place: Place) {
        let left = &mut self.contexts[self.longest.context.0 as usize];
        let link = Link(place.context.0);
        if usize::from(left.len) > INLINE {
            let [_, latest, older] = &mut left.inline;
            older.successor =
                if latest.successor == link { older.successor } else { latest.successor };
            latest.successor = link;
        }
        self.longest = place;
        // A repeat walks contexts that were built one after another, so fetch ahead of it too.
        prefetch(&self.contexts, place.context.0 as usize);
        prefetch(&self.contexts, place.context.0 as usize + 4);
    }

    /// Moves past `symbol` to the longest context already built, and adds nothing.
    pub fn advance_frozen(&mut self, symbol: u8) {
        let built = |place: Place| {
            let entry = self.list(place.context)[self.find(place.context, symbol)?];
            Some(self.after(place, entry.successor.context()?))
        };
        let mut places = std::iter::successors(Some(self.longest), |&place| self.shorter(place));
        self.longest = places.find_map(built).unwrap_or(AT_ROOT);
    }

    #[inline(always)]
    fn after(&self, place: Place, successor: ContextId) -> Place {
        Place { context: successor, order: (place.order + 1).min(self.max_order) }
    }

    #[inline(always)]
    fn successor(&mut self, text: &[u8], place: Place, index: usize) -> Place {
        let link = &mut self.list_mut(place.context)[index].successor;
        if let Some(context) = link.context() {
            return self.after(place, context);
        }
        if *link == Link::UNSEEN {
            *link = Link::to_text(text.len());
            return AT_ROOT;
        }
        let context = self.build_successor(text, place, index);
        self.after(place, context)
    }

    /// Builds a context on its second visit, after any of its suffixes that are also unbuilt.
    fn build_successor(&mut self, text: &[u8], place: Place, index: usize) -> ContextId {
        let Entry { successor: link, symbol, .. } = self.list(place.context)[index];
        if let Some(context) = link.context() {
            return context;
        }
        let suffix = self.shorter(place).map_or(ROOT, |shorter| {
            let index = self.find(shorter.context, symbol).expect("a suffix lists every follower");
            self.build_successor(text, shorter, index)
        });
        // At the highest order the oldest byte drops out, so the suffix's successor is ours too.
        let mut successor = suffix;
        if place.order < self.max_order {
            let mut inline = [Entry::zeroed(); INLINE];
            inline[0] = Entry::first_sight(text[link.position()], link.position() + 1);
            successor = ContextId(self.contexts_used as u32);
            self.contexts[self.contexts_used] = Context { suffix, len: 1, total: 1, inline };
            self.contexts_used += 1;
        }
        self.list_mut(place.context)[index].successor = Link(successor.0);
        successor
    }

    #[inline(always)]
    fn insert(&mut self, id: ContextId, index: usize, entry: Entry) {
        let len = usize::from(self.contexts[id.0 as usize].len);
        if len == INLINE || (len >= FIRST_LIST && len.is_power_of_two()) {
            self.move_to_larger_list(id, len);
        }
        let context = &mut self.contexts[id.0 as usize];
        context.len += 1;
        context.total += entry.count;
        let mut carried = entry;
        for slot in &mut self.list_mut(id)[index..] {
            carried = std::mem::replace(slot, carried);
        }
    }

    fn move_to_larger_list(&mut self, id: ContextId, len: usize) {
        let size = (len + 1).next_power_of_two();
        let free = &mut self.free_lists[size.ilog2() as usize];
        let mut start = *free as usize;
        if start == 0 {
            start = self.lists_used;
            self.lists_used += size;
        } else {
            *free = self.lists[start].successor.0;
        }
        let context = &mut self.contexts[id.0 as usize];
        if len == INLINE {
            self.lists[start..][..INLINE].copy_from_slice(&context.inline);
        } else {
            let old = context.list_start();
            self.lists.copy_within(old..old + len, start);
            let next = std::mem::replace(&mut self.free_lists[len.ilog2() as usize], old as u32);
            self.lists[old].successor = Link(next);
        }
        context.inline[0].successor = Link(start as u32);
    }
}
