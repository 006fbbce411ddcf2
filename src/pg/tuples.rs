//! Taking a heap's rows apart, as `heap_deform_tuple` does.
//!
//! The rows of a page are read one attribute at a time. So each loop knows how its attribute is
//! stored, and one row's wait for memory overlaps the next's.

use super::heap::Relation;
use pgrx::pg_sys::{self, Datum, HeapTupleHeaderData};

/// The attributes of a row, up to the last one that is wanted. A NULL is `None`.
pub type Values = [Option<Datum>];

struct Attribute {
    is_by_value: bool,
    /// It is -1 for a variable length.
    length: i16,
    /// One less than its alignment.
    mask: usize,
    /// What it holds in a row that is older than it.
    missing: Option<Datum>,
}

/// A row that is being read.
struct Cursor {
    header: *const HeapTupleHeaderData,
    /// Where its next value, or the padding before that, starts.
    next: *const u8,
    /// A bit for each of the current 64 attributes that has a value in it.
    present: u64,
}

impl Cursor {
    /// # Safety
    /// The header must be valid.
    #[inline(always)]
    unsafe fn stored(&self) -> usize {
        // SAFETY: the caller vouches for it.
        usize::from(unsafe { (*self.header).t_infomask2 } & pg_sys::HEAP_NATTS_MASK as u16)
    }

    /// Loads the bits of the attributes from `first` on.
    ///
    /// # Safety
    /// The header must be valid.
    #[inline(always)]
    unsafe fn load_bits(&mut self, first: usize) {
        // SAFETY: a row with NULLs has a bit for each of its attributes.
        unsafe {
            let count = self.stored().saturating_sub(first).min(64);
            self.present = u64::MAX.unbounded_shr(64 - count as u32);
            if (*self.header).t_infomask & pg_sys::HEAP_HASNULL as u16 != 0 {
                let bits = (&raw const (*self.header).t_bits).cast::<u8>();
                let bytes = (0..count.div_ceil(8))
                    .map(|at| u64::from(*bits.add(first / 8 + at)) << (8 * at));
                self.present &= bytes.fold(0, |word, byte| word | byte);
            }
        }
    }
}

pub struct Tuples {
    attributes: Vec<Attribute>,
    cursors: Vec<Cursor>,
    /// Those of each row in turn.
    values: Vec<Option<Datum>>,
}

impl Tuples {
    /// For the first so many attributes of a heap. The current memory context must outlive it.
    pub fn new(relation: &Relation, count: usize) -> Self {
        // SAFETY: an open relation has a description. The copy keeps the missing values in place.
        let attributes = unsafe {
            let copy = pg_sys::CreateTupleDescCopyConstr((*relation.0).rd_att);
            let description = pgrx::PgTupleDesc::from_pg_unchecked(copy);
            let each = (1..)
                .zip(description.iter().take(count))
                .map(|(number, one)| {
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
                    }
                });
            each.collect()
        };
        Self {
            attributes,
            cursors: Vec::new(),
            values: Vec::new(),
        }
    }

    /// Takes some rows apart, for [`Self::row`] to give.
    ///
    /// # Safety
    /// They must be the heap's, on a page that stays pinned while their values are used.
    pub unsafe fn load(&mut self, rows: impl Iterator<Item = *const HeapTupleHeaderData>) {
        // SAFETY: a header says where its values start, and the description how each is stored. A
        // row is aligned, so its values are too.
        unsafe {
            self.cursors.clear();
            self.cursors.extend(rows.map(|header| Cursor {
                header,
                next: header.cast::<u8>().add((*header).t_hoff.into()),
                present: 0,
            }));
            self.values
                .resize(self.cursors.len() * self.attributes.len(), None);
            for index in 0..self.attributes.len() {
                if index % 64 == 0 {
                    self.cursors.iter_mut().for_each(|row| row.load_bits(index));
                }
                let Attribute {
                    is_by_value,
                    length,
                    mask,
                    ..
                } = self.attributes[index];
                let aligned = |at: *const u8| at.map_addr(|address| (address + mask) & !mask);
                let fixed = |at, read: fn(*const u8) -> Datum| {
                    (read(aligned(at)), aligned(at).add(length as usize))
                };
                match (is_by_value, length) {
                    (true, 1) => {
                        self.read(index, |at| fixed(at, |at| at.cast::<i8>().read().into()))
                    }
                    (true, 2) => self.read(index, |at| {
                        fixed(at, |at| at.cast::<i16>().read_unaligned().into())
                    }),
                    (true, 4) => self.read(index, |at| {
                        fixed(at, |at| at.cast::<i32>().read_unaligned().into())
                    }),
                    (true, _) => self.read(index, |at| {
                        fixed(at, |at| at.cast::<i64>().read_unaligned().into())
                    }),
                    (false, 0..) => self.read(index, |at| fixed(at, Datum::from)),
                    (false, _) => self.read(index, |at| {
                        // Padding is zero, and a header of one byte is neither zero nor aligned.
                        let at = if *at == 0 { aligned(at) } else { at };
                        (at.into(), at.add(stored_length(at)))
                    }),
                }
            }
        }
    }

    /// Reads one attribute of every row. `take` gives the value that comes next, and its end.
    ///
    /// # Safety
    /// The cursors must be at that attribute.
    #[inline(always)]
    unsafe fn read(&mut self, index: usize, take: impl Fn(*const u8) -> (Datum, *const u8)) {
        let (missing, bit) = (self.attributes[index].missing, 1 << (index % 64));
        let rows = self.values.chunks_exact_mut(self.attributes.len());
        for (row, values) in self.cursors.iter_mut().zip(rows) {
            values[index] = if row.present & bit != 0 {
                let value;
                (value, row.next) = take(row.next);
                Some(value)
            } else {
                // SAFETY: the caller of `load` vouches for the header.
                missing.filter(|_| index >= unsafe { row.stored() })
            };
        }
    }

    /// One of the rows that were last loaded.
    #[inline(always)]
    pub fn row(&self, index: usize) -> &Values {
        &self.values[index * self.attributes.len()..][..self.attributes.len()]
    }
}

/// The bytes that a variable-length value takes in its row.
///
/// # Safety
/// `start` must point at one.
#[inline(always)]
unsafe fn stored_length(start: *const u8) -> usize {
    // SAFETY: the low bits of the first byte say which header it has. On a page, the only kind of
    // pointer is the one into a TOAST table.
    unsafe {
        match *start {
            1 => 2 + size_of::<pg_sys::varatt_external>(),
            first if first & 1 == 1 => usize::from(first >> 1),
            _ => start.cast::<u32>().read_unaligned() as usize >> 2,
        }
    }
}
