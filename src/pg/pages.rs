//! Reading a heap's pages without the executor.
//!
//! The server's own scan still pins each page, prunes it, works out which of its rows the snapshot
//! sees, and does what a ring buffer and serializable transactions need. Only the taking apart of
//! those rows happens here. No privilege is checked: a [`Leaf`] comes from a plan that has passed.

use super::heap::{Lock, Relation};
use super::plan::Leaf;
use pgrx::pg_sys::{self, Datum};
use sketchdiff_compare::Result;
use sketchdiff_sketches::prefetch;

/// The bytes of a page's header, which its line pointers follow.
const PAGE_HEADER: usize = 24;

#[derive(Clone, Copy)]
enum Width {
    Byte,
    Short,
    Int,
    Long,
    /// A value of so many bytes that is passed by reference.
    Fixed(u16),
    Variable,
}

#[derive(Clone, Copy)]
struct Attribute {
    width: Width,
    /// One less than its alignment.
    mask: usize,
    /// What it holds in a row that is older than it.
    missing: Option<Datum>,
}

/// The attributes of a row, up to the last one that is wanted. A NULL is `None`.
pub type Values = [Option<Datum>];

/// An open heap.
pub struct Pages {
    relation: Relation,
    attributes: Vec<Attribute>,
    values: Vec<Option<Datum>>,
}

impl Pages {
    /// The current memory context must outlive it.
    pub fn open(leaf: &Leaf) -> Self {
        let relation = Relation::open(leaf.oid.into(), Lock::Read);
        let count = leaf.attributes.iter().max().map_or(0, |last| last + 1);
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
                        width: match (one.attbyval, one.attlen) {
                            (true, 1) => Width::Byte,
                            (true, 2) => Width::Short,
                            (true, 4) => Width::Int,
                            (true, _) => Width::Long,
                            (false, length @ 0..) => Width::Fixed(length.unsigned_abs()),
                            (false, _) => Width::Variable,
                        },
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
            relation,
            attributes,
            values: vec![None; count],
        }
    }

    /// Takes a row apart, as `heap_deform_tuple` does.
    ///
    /// # Safety
    /// `row` must be one of this heap's, on a page that stays pinned while the values are used.
    #[inline(always)]
    unsafe fn deform(&mut self, row: *const pg_sys::HeapTupleHeaderData) -> &Values {
        // SAFETY: the header says how many attributes follow it, and the description how each is stored.
        unsafe {
            let stored = usize::from((*row).t_infomask2 & pg_sys::HEAP_NATTS_MASK as u16);
            let has_nulls = (*row).t_infomask & pg_sys::HEAP_HASNULL as u16 != 0;
            let present = (&raw const (*row).t_bits).cast::<u8>();
            let (data, mut at) = (row.cast::<u8>(), usize::from((*row).t_hoff));
            for (index, (value, attribute)) in
                self.values.iter_mut().zip(&self.attributes).enumerate()
            {
                if index >= stored {
                    *value = attribute.missing;
                    continue;
                } else if has_nulls && *present.add(index / 8) >> (index % 8) & 1 == 0 {
                    *value = None;
                    continue;
                }
                // Padding is zero, and a header of one byte is neither zero nor aligned.
                if !matches!(attribute.width, Width::Variable) || *data.add(at) == 0 {
                    at = (at + attribute.mask) & !attribute.mask;
                }
                let start = data.add(at);
                let (datum, length) = match attribute.width {
                    Width::Byte => (Datum::from(start.cast::<i8>().read()), 1),
                    Width::Short => (start.cast::<i16>().read_unaligned().into(), 2),
                    Width::Int => (start.cast::<i32>().read_unaligned().into(), 4),
                    Width::Long => (start.cast::<i64>().read_unaligned().into(), 8),
                    Width::Fixed(length) => (start.into(), length.into()),
                    Width::Variable => (start.into(), stored_length(start)),
                };
                (*value, at) = (Some(datum), at + length);
            }
        }
        &self.values
    }

    /// Has `reader` take each row that the active snapshot sees. With `shared`, the pages are divided
    /// among all processes that give it.
    #[inline(always)]
    pub fn scan(&mut self, shared: Option<Shared>, reader: &mut impl PageReader) -> Result<()> {
        use pg_sys::ScanOptions::{
            SO_ALLOW_PAGEMODE, SO_ALLOW_STRAT, SO_ALLOW_SYNC, SO_TYPE_SEQSCAN,
        };
        let (flags, none) = (
            SO_TYPE_SEQSCAN | SO_ALLOW_STRAT | SO_ALLOW_SYNC | SO_ALLOW_PAGEMODE,
            std::ptr::null_mut(),
        );
        let shared = shared.map_or(std::ptr::null_mut(), |shared| shared.0.cast());
        // SAFETY: the relation is a heap. In page mode, the scan lists the visible rows of the page
        // that it has pinned, and moves on when its index is at the last. After an error, the abort
        // ends the scan.
        unsafe {
            let scan = pg_sys::heap_beginscan(
                self.relation.0,
                pg_sys::GetActiveSnapshot(),
                0,
                none,
                shared,
                flags,
            );
            assert!((*scan).rs_flags & SO_ALLOW_PAGEMODE != 0);
            let heap = scan.cast::<pg_sys::HeapScanDescData>();
            while !pg_sys::heap_getnext(scan, pg_sys::ScanDirection::ForwardScanDirection).is_null()
            {
                let page = pg_sys::BufferGetPage((*heap).rs_cbuf)
                    .cast::<u8>()
                    .cast_const();
                let row = |offset: u16| {
                    let pointer = page
                        .add(PAGE_HEADER)
                        .cast::<u32>()
                        .add(usize::from(offset) - 1);
                    page.add(pointer.read() as usize & 0x7fff)
                };
                let visible = &(&(*heap).rs_vistuples)[..(*heap).rs_ntuples as usize];
                for (index, &offset) in visible.iter().enumerate() {
                    // Rows run backward through a page, which the processor does not foresee.
                    if let Some(&later) = visible.get(index + 6) {
                        prefetch(row(later).cast());
                        prefetch(row(later).wrapping_add(64).cast());
                    }
                    reader.row((*heap).rs_cblock, offset, self.deform(row(offset).cast()))?;
                }
                self.count_rows(visible.len() as i64 - 1);
                (*heap).rs_cindex = (*heap).rs_ntuples - 1;
                reader.end_page()?;
            }
            pg_sys::heap_endscan(scan);
        }
        Ok(())
    }

    /// Adds to the table's `seq_tup_read`.
    fn count_rows(&self, rows: i64) {
        // SAFETY: the relation is open, and has its counters unless they are turned off.
        if let Some(status) = unsafe { (*self.relation.0).pgstat_info.as_mut() } {
            #[cfg(any(feature = "pg14", feature = "pg15"))]
            let read = &mut status.t_counts.t_tuples_returned;
            #[cfg(not(any(feature = "pg14", feature = "pg15")))]
            let read = &mut status.counts.tuples_returned;
            *read += rows;
        }
    }

    /// Gives `visit` the row at a place, if the active snapshot sees one there.
    pub fn fetch(&mut self, block: u32, offset: u16, visit: impl FnOnce(&Values)) {
        let (mut row, mut buffer) = (pg_sys::HeapTupleData::default(), 0);
        pgrx::itemptr::item_pointer_set_all(&mut row.t_self, block, offset);
        // SAFETY: the call raises an error for a block that is not there, and pins the page of a row
        // that it finds.
        unsafe {
            let snapshot = pg_sys::GetActiveSnapshot();
            #[cfg(feature = "pg14")]
            let is_found = pg_sys::heap_fetch(self.relation.0, snapshot, &mut row, &mut buffer);
            #[cfg(not(feature = "pg14"))]
            let is_found =
                pg_sys::heap_fetch(self.relation.0, snapshot, &mut row, &mut buffer, false);
            if is_found {
                visit(self.deform(row.t_data));
                pg_sys::ReleaseBuffer(buffer);
            }
        }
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

/// What a scan gives its rows to.
pub trait PageReader {
    /// The values last until it returns.
    fn row(&mut self, block: u32, offset: u16, values: &Values) -> Result<()>;

    /// Follows the last row of each page.
    fn end_page(&mut self) -> Result<()>;
}

/// The state, in shared memory, by which several processes divide one heap's pages.
#[derive(Clone, Copy)]
pub struct Shared(pub(super) *mut pg_sys::ParallelBlockTableScanDescData);

impl Shared {
    /// Readies it for a scan of this leaf.
    pub(super) fn begin(self, leaf: &Leaf) {
        let relation = Relation::open(leaf.oid.into(), Lock::Read);
        // SAFETY: the relation is a heap, and the memory is of the size for one.
        unsafe { pg_sys::table_block_parallelscan_initialize(relation.0, self.0.cast()) };
    }
}
