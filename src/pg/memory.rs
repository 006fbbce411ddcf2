//! Memory that the server owns and accounts for.

use pgrx::pg_sys;
use sketchdiff_sketches::{Error, Result, Storage};
use std::alloc::{Layout, alloc_zeroed};
use std::ffi::{c_char, c_void};
use std::ops::{Deref, DerefMut, Range};

/// The most that is touched between two checks for interrupts. It is a multiple of 4.
const PIECE: usize = 1 << 20;

/// The pieces of a long run, with a check for interrupts between them. Merely to touch a large
/// block of new memory can take a second.
#[inline]
pub fn pieces(length: usize) -> impl Iterator<Item = Range<usize>> {
    (0..length).step_by(PIECE).map(move |start| {
        if start > 0 {
            super::check_interrupts();
        }
        start..length.min(start + PIECE)
    })
}

/// A memory context. Whoever holds one must not outlive it.
#[derive(Clone, Copy)]
pub struct Context(pub(super) pg_sys::MemoryContext);

/// Makes a context the current one again.
struct Restore(Context);

impl Drop for Restore {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the context was current a moment ago.
        unsafe { pg_sys::CurrentMemoryContext = self.0.0 };
    }
}

impl Context {
    #[inline]
    pub fn current() -> Self {
        // SAFETY: a backend has one thread.
        Self(unsafe { pg_sys::CurrentMemoryContext })
    }

    pub fn transaction() -> Self {
        // SAFETY: as above, and SQL functions run in a transaction.
        Self(unsafe { pg_sys::TopTransactionContext })
    }

    pub fn raw(self) -> pg_sys::MemoryContext {
        self.0
    }

    #[inline(always)]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        let _restore = Restore(Self::current());
        // SAFETY: the context is alive.
        unsafe { pg_sys::CurrentMemoryContext = self.0 };
        work()
    }

    /// Moves `value` into the context, which drops it when it is reset.
    pub fn adopt<T: 'static>(self, value: T) -> *mut T {
        unsafe extern "C-unwind" fn drop_value<T>(value: *mut c_void) {
            // SAFETY: the callback runs once, before the context frees its memory.
            unsafe { value.cast::<T>().drop_in_place() }
        }
        type Callback = pg_sys::MemoryContextCallback;
        // SAFETY: the block has room for the callback and, past it, an aligned `T`.
        unsafe {
            let size = size_of::<Callback>() + align_of::<T>() + size_of::<T>();
            let callback = pg_sys::MemoryContextAlloc(self.0, size).cast::<Callback>();
            let past = callback.add(1).cast::<u8>();
            let slot = past.add(past.align_offset(align_of::<T>())).cast::<T>();
            slot.write(value);
            callback.write(Callback {
                func: Some(drop_value::<T>),
                arg: slot.cast(),
                next: std::ptr::null_mut(),
            });
            pg_sys::MemoryContextRegisterResetCallback(self.0, callback);
            slot
        }
    }

    /// A block of `length` bytes between `before` and `after` zero bytes. `fill` writes one piece
    /// at a time, and is told where that starts.
    #[inline]
    pub(super) fn padded(
        self,
        [before, length, after]: [usize; 3],
        mut fill: impl FnMut(usize, &mut [u8]),
    ) -> *mut u8 {
        // SAFETY: the writes stay inside the new block, and a piece is zeroed before it is lent.
        unsafe {
            let block = pg_sys::MemoryContextAlloc(self.0, before + length + after).cast::<u8>();
            block.write_bytes(0, before);
            for piece in pieces(length) {
                let start = block.add(before + piece.start);
                start.write_bytes(0, piece.len());
                fill(
                    piece.start,
                    std::slice::from_raw_parts_mut(start, piece.len()),
                );
            }
            block.add(before + length).write_bytes(0, after);
            block
        }
    }

    /// A copy of `bytes` between `before` and `after` zero bytes.
    pub(super) fn padded_copy(self, before: usize, bytes: &[u8], after: usize) -> *mut u8 {
        self.padded([before, bytes.len(), after], |start, piece| {
            piece.copy_from_slice(&bytes[start..][..piece.len()]);
        })
    }

    pub fn cstring(self, bytes: &[u8]) -> *mut c_char {
        self.padded_copy(0, bytes, 1).cast()
    }
}

/// A child of the current context, for what one row or one step allocates.
pub struct Scratch(Context);

impl Scratch {
    pub fn new() -> Self {
        let parent = Context::current().0;
        // SAFETY: the name is static, and the sizes are the server's defaults.
        Self(Context(unsafe {
            pg_sys::AllocSetContextCreateInternal(
                parent,
                c"sketchdiff".as_ptr(),
                0,
                8 << 10,
                8 << 20,
            )
        }))
    }

    /// Runs `work`, and frees what it allocated.
    #[inline(always)]
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        let result = self.0.run(work);
        // SAFETY: the context is ours.
        unsafe {
            if !(*self.0.0).isReset || !(*self.0.0).firstchild.is_null() {
                pg_sys::MemoryContextReset(self.0.0);
            }
        }
        result
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // SAFETY: the context is ours, and is not the current one.
        unsafe { pg_sys::MemoryContextDelete(self.0.0) };
    }
}

/// Words in the context that was current when they were made. Hash aggregation counts these, and
/// would not count the Rust heap.
pub struct Words(*mut [u64]);

/// Cells are hit at random, so with small pages most hits wait for their address to be translated.
fn ask_for_huge_pages(block: *mut c_void, bytes: usize) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = block.cast::<u8>().align_offset(HUGE_PAGE);
    let whole = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if whole > 0 {
        // SAFETY: the range is inside the block, and the advice changes no byte. A system that has
        // turned huge pages off ignores or refuses it.
        unsafe { libc::madvise(block.byte_add(skipped), whole, libc::MADV_HUGEPAGE) };
    }
}

impl Storage for Words {
    fn zeroed(words: usize) -> Result<Self> {
        let bytes = words.saturating_mul(8);
        let flags = pg_sys::MCXT_ALLOC_NO_OOM;
        // SAFETY: the server checks the size, and gives null when it has no memory.
        let block = unsafe { pg_sys::palloc_extended(bytes, flags as i32) };
        if block.is_null() {
            return Err(Error::OutOfMemory(bytes));
        }
        ask_for_huge_pages(block, bytes);
        for piece in pieces(bytes) {
            // SAFETY: the piece is inside the block.
            unsafe {
                block
                    .cast::<u8>()
                    .add(piece.start)
                    .write_bytes(0, piece.len())
            };
        }
        Ok(Self(std::ptr::slice_from_raw_parts_mut(
            block.cast(),
            words,
        )))
    }
}

impl Words {
    #[inline]
    pub fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: any bytes are words, and any words are bytes.
        unsafe { std::slice::from_raw_parts_mut(self.0.cast(), 8 * self.0.len()) }
    }
}

impl Deref for Words {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        // SAFETY: the block is aligned, initialised and ours.
        unsafe { &*self.0 }
    }
}

impl DerefMut for Words {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u64] {
        // SAFETY: as above.
        unsafe { &mut *self.0 }
    }
}

impl Drop for Words {
    fn drop(&mut self) {
        // SAFETY: the owner of these words is dropped before their context frees them.
        unsafe { pg_sys::pfree(self.0.cast()) };
    }
}

/// Words that belong to no context, for what outlives a statement.
pub struct HeapWords(Vec<u64>);

impl Storage for HeapWords {
    fn zeroed(words: usize) -> Result<Self> {
        let no_memory = || Error::OutOfMemory(words.saturating_mul(8));
        let layout = Layout::array::<u64>(words.max(1)).map_err(|_| no_memory())?;
        // SAFETY: the size is not zero. A large block comes from the system, which clears each page
        // when it is first touched.
        let block = unsafe { alloc_zeroed(layout) };
        if block.is_null() {
            return Err(no_memory());
        }
        ask_for_huge_pages(block.cast(), layout.size());
        // SAFETY: the block has the layout of such a vector, and zeros are words.
        Ok(Self(unsafe {
            Vec::from_raw_parts(block.cast(), words, words.max(1))
        }))
    }
}

impl Deref for HeapWords {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        &self.0
    }
}

impl DerefMut for HeapWords {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u64] {
        &mut self.0
    }
}
