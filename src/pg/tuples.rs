//! Taking a heap's rows apart, as `heap_deform_tuple` does.
//!
//! The rows of a page are read one attribute at a time. So each loop knows how its attribute is
//! stored, and one row's wait for memory overlaps the next's.

use super::heap::Relation;
use pgrx::pg_sys::{self, Datum, HeapTupleHeaderData};

#[derive(Clone, Copy)]
struct Attribute {
    is_by_value: bool,
    /// It is -1 for a variable length.
    length: i16,
    /// One less than its alignment.
    mask: usize,
    /// What it holds in a row that is older than it.
    missing: Option<Datum>,
    /// Its index among the wanted ones. Those that are not wanted share one after the rest.
    slot: usize,
}

/// A row that is being read.
struct Cursor {
    header: *const HeapTupleHeaderData,
    /// Where its next value, or the padding before that, starts.
    next: *const u8,
    /// A bit for each of the current 64 attributes that has a value in it.
    present: u64,
}

/// How many attributes a row stores.
///
/// # Safety
/// The header must be valid.
#[inline(always)]
unsafe fn stored(header: *const HeapTupleHeaderData) -> usize {
    // SAFETY: the caller vouches for it.
    usize::from(unsafe { (*header).t_infomask2 } & pg_sys::HEAP_NATTS_MASK as u16)
}

/// A bit for each of 64 attributes, from `first` on, that has a value in a row.
///
/// # Safety
/// The header must be valid.
#[inline(always)]
unsafe fn present(header: *const HeapTupleHeaderData, first: usize) -> u64 {
    // SAFETY: a row with NULLs has a bit for each of its attributes.
    unsafe {
        let count = stored(header).saturating_sub(first).min(64);
        let all = u64::MAX.unbounded_shr(64 - count as u32);
        if (*header).t_infomask & pg_sys::HEAP_HASNULL as u16 == 0 {
            return all;
        }
        let bits = (&raw const (*header).t_bits).cast::<u8>();
        let bytes =
            (0..count.div_ceil(8)).map(|at| u64::from(*bits.add(first / 8 + at)) << (8 * at));
        all & bytes.fold(0, |word, byte| word | byte)
    }
}

pub struct Tuples {
    attributes: Vec<Attribute>,
    cursors: Vec<Cursor>,
    /// For each wanted attribute, its value in each row. A NULL is `None`.
    columns: Vec<Vec<Option<Datum>>>,
    toasted: Vec<bool>,
}

impl Tuples {
    /// For some distinct attributes of a heap. The current memory context must outlive it.
    pub fn new(relation: &Relation, wanted: &[usize]) -> Self {
        let mut slots = vec![wanted.len(); wanted.iter().max().map_or(0, |last| last + 1)];
        for (slot, &attribute) in wanted.iter().enumerate() {
            assert_eq!(std::mem::replace(&mut slots[attribute], slot), wanted.len());
        }
        // SAFETY: an open relation has a description. The copy keeps the missing values in place.
        let attributes = unsafe {
            let copy = pg_sys::CreateTupleDescCopyConstr((*relation.0).rd_att);
            let description = pgrx::PgTupleDesc::from_pg_unchecked(copy);
            let each = (1..)
                .zip(description.iter().zip(slots))
                .map(|(number, (one, slot))| {
                    let mut is_null = true;
                    let missing = pg_sys::getmissingattr(copy, number, &mut is_null);
                    Attribute {
                        is_by_value: one.attbyval,
                        length: one.attlen,
                        mask: match one.attalign as u8 {
                            b'c' => 0,
                            b's' => 1,
                            b'i' => 3,
                            _ => 7,
                        },
                        missing: (!is_null).then_some(missing),
                        slot,
                    }
                });
            each.collect()
        };
        Self {
            attributes,
            cursors: Vec::new(),
            columns: vec![Vec::new(); wanted.len() + 1],
            toasted: Vec::new(),
        }
    }

    /// Takes some rows apart, for [`Self::column`] to give.
    ///
    /// # Safety
    /// They must be the heap's, on a page that stays pinned while their values are used.
    pub unsafe fn load(&mut self, rows: impl Iterator<Item = *const HeapTupleHeaderData>) {
        // SAFETY: a header says where its values start, and the description how each is stored. A
        // row is aligned, so its values are too.
        unsafe {
            self.cursors.clear();
            self.cursors.extend(rows.map(|header| {
                let next = header.cast::<u8>().add((*header).t_hoff.into());
                Cursor {
                    header,
                    next,
                    present: present(header, 0),
                }
            }));
            self.toasted.clear();
            self.toasted.resize(self.cursors.len(), false);
            for index in 0..self.attributes.len() {
                if index % 64 == 0 && index > 0 {
                    for row in &mut self.cursors {
                        row.present = present(row.header, index);
                    }
                }
                let Attribute {
                    is_by_value,
                    length,
                    mask,
                    slot,
                    ..
                } = self.attributes[index];
                let is_wanted = slot + 1 < self.columns.len();
                let aligned = |at: *const u8| at.map_addr(|address| (address + mask) & !mask);
                let fixed = |at, read: fn(*const u8) -> Datum| {
                    (read(aligned(at)), aligned(at).add(length as usize))
                };
                match (is_by_value, length) {
                    (true, 1) => {
                        self.read(index, |at, _| fixed(at, |at| at.cast::<i8>().read().into()))
                    }
                    (true, 2) => self.read(index, |at, _| {
                        fixed(at, |at| at.cast::<i16>().read_unaligned().into())
                    }),
                    (true, 4) => self.read(index, |at, _| {
                        fixed(at, |at| at.cast::<i32>().read_unaligned().into())
                    }),
                    (true, _) => self.read(index, |at, _| {
                        fixed(at, |at| at.cast::<i64>().read_unaligned().into())
                    }),
                    (false, 0..) => self.read(index, |at, _| fixed(at, Datum::from)),
                    (false, _) => self.read(index, |at, is_toasted| {
                        // Padding is zero, and a header of one byte is neither zero nor aligned.
                        let at = if *at == 0 { aligned(at) } else { at };
                        (
                            at.into(),
                            at.add(stored_length(at, || *is_toasted |= is_wanted)),
                        )
                    }),
                }
            }
        }
    }

    /// Reads one attribute of every row. `take` gives the value that comes next and its end, and
    /// notes if it is toasted.
    ///
    /// # Safety
    /// The cursors must be at that attribute.
    #[inline(always)]
    unsafe fn read(
        &mut self,
        index: usize,
        take: impl Fn(*const u8, &mut bool) -> (Datum, *const u8),
    ) {
        let (Attribute { missing, slot, .. }, bit) = (self.attributes[index], 1 << (index % 64));
        let values = &mut self.columns[slot];
        values.resize(self.cursors.len(), None);
        for ((row, own), is_toasted) in self.cursors.iter_mut().zip(values).zip(&mut self.toasted) {
            if row.present & bit != 0 {
                let value;
                (value, row.next) = take(row.next, is_toasted);
                *own = Some(value);
            } else {
                std::hint::cold_path();
                // SAFETY: the caller of `load` vouches for the header.
                *own = missing.filter(|_| index >= unsafe { stored(row.header) });
            }
        }
    }

    /// One of the wanted attributes, in each row that was last loaded.
    #[inline(always)]
    pub fn column(&self, index: usize) -> &[Option<Datum>] {
        &self.columns[index]
    }

    /// Whether each of those rows has a wanted value that is compressed or stored apart.
    pub fn toasted(&self) -> &[bool] {
        &self.toasted
    }
}

/// The bytes that a variable-length value takes in its row.
///
/// # Safety
/// `start` must point at one.
#[inline(always)]
unsafe fn stored_length(start: *const u8, if_toasted: impl FnOnce()) -> usize {
    // SAFETY: the low bits of the first byte say which header it has. On a page, the only kind of
    // pointer is the one into a TOAST table.
    unsafe {
        let first = *start;
        if first & 1 == 1 && first != 1 {
            return usize::from(first >> 1);
        }
        std::hint::cold_path();
        if first & 3 != 0 {
            if_toasted();
        }
        match first {
            1 => 2 + size_of::<pg_sys::varatt_external>(),
            _ => start.cast::<u32>().read_unaligned() as usize >> 2,
        }
    }
}
