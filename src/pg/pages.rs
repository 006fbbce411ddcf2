//! Reading a heap's pages without the executor.
//!
//! The server's own scan still pins each page, prunes it, works out which of its rows the snapshot
//! sees, and does what a ring buffer and serializable transactions need. Only the taking apart of
//! those rows happens here. No privilege is checked: a [`Leaf`] comes from a plan that has passed.

use super::heap::{Lock, Relation};
use super::plan::Leaf;
use super::tuples::Tuples;
use pgrx::pg_sys;
use sketchdiff_compare::Result;

/// The bytes of a page's header, which its line pointers follow.
const PAGE_HEADER: usize = 24;
const CACHE_LINE: usize = 64;

/// An open heap.
pub struct Pages {
    relation: Relation,
    tuples: Tuples,
}

impl Pages {
    /// The current memory context must outlive it.
    pub fn open(leaf: &Leaf) -> Self {
        let relation = Relation::open(leaf.oid.into(), Lock::Read);
        let tuples = Tuples::new(&relation, &leaf.attributes);
        Self { relation, tuples }
    }

    /// Gives `read` each page's block, and the offsets and values of its rows that the active snapshot
    /// sees. With `shared`, the pages are divided among all processes that give it.
    pub fn scan(
        &mut self,
        shared: Option<Shared>,
        mut read: impl FnMut(u32, &[u16], &Tuples) -> Result<()>,
    ) -> Result<()> {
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
                // A page that was in shared buffers already is seldom in the processor's cache.
                for line in (0..pg_sys::BLCKSZ as usize).step_by(CACHE_LINE).rev() {
                    sketchdiff_sketches::prefetch(page.add(line).cast());
                }
                let row = |offset: u16| {
                    let pointer = page
                        .add(PAGE_HEADER)
                        .cast::<u32>()
                        .add(usize::from(offset) - 1);
                    page.add(pointer.read() as usize & 0x7fff)
                };
                let visible = &(&(*heap).rs_vistuples)[..(*heap).rs_ntuples as usize];
                self.tuples
                    .load(visible.iter().map(|&offset| row(offset).cast()));
                read((*heap).rs_cblock, visible, &self.tuples)?;
                self.count_rows(visible.len() as i64 - 1);
                (*heap).rs_cindex = (*heap).rs_ntuples - 1;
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
    pub fn fetch(&mut self, block: u32, offset: u16, visit: impl FnOnce(&Tuples)) {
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
                self.tuples.load([row.t_data.cast_const()].into_iter());
                visit(&self.tuples);
                pg_sys::ReleaseBuffer(buffer);
            }
        }
    }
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
