//! The server's temporary files, which honour `temp_tablespaces` and `temp_file_limit`.

use pgrx::pg_sys;
use sketchdiff_compare::Spill;
use std::io;

/// It must be dropped in the subtransaction and the memory context that made it.
pub struct TemporaryFile(*mut pg_sys::BufFile);

impl TemporaryFile {
    pub fn new() -> Self {
        // SAFETY: the transaction owns the file, and removes it after an error.
        Self(unsafe { pg_sys::BufFileCreateTemp(false) })
    }
}

impl io::Write for TemporaryFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: the file is open, and the call only reads the bytes.
        unsafe { pg_sys::BufFileWrite(self.0, bytes.as_ptr().cast_mut().cast(), bytes.len()) };
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl io::Read for TemporaryFile {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        // SAFETY: the file is open, and the call writes at most that many bytes.
        Ok(unsafe { pg_sys::BufFileRead(self.0, bytes.as_mut_ptr().cast(), bytes.len()) })
    }
}

impl Spill for TemporaryFile {
    fn restart(&mut self) -> io::Result<()> {
        self.seek_to(0)
    }

    fn seek_to(&mut self, start: u64) -> io::Result<()> {
        // SAFETY: the file is open, and the call finds the segment. The last argument is SEEK_SET.
        match unsafe { pg_sys::BufFileSeek(self.0, 0, start.cast_signed(), 0) } {
            0 => Ok(()),
            _ => Err(io::ErrorKind::NotSeekable.into()),
        }
    }
}

impl Drop for TemporaryFile {
    fn drop(&mut self) {
        // Closing may write, and so fail again. During an error the abort removes the file.
        if !std::thread::panicking() {
            // SAFETY: the file is open, and is not used again.
            unsafe { pg_sys::BufFileClose(self.0) };
        }
    }
}
