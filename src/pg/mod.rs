//! Safe wrappers of the server's C interface.
//!
//! pgrx turns a server error into a panic, so destructors run on the way out. [`call::entry`]
//! turns it back.

#[macro_use]
pub mod call;
pub mod cast;
pub mod catalog;
pub mod charset;
pub mod datum;
pub mod error;
mod error_text;
pub mod heap;
pub mod memory;
pub mod pages;
pub mod parallel;
pub mod plan;
pub mod rows;
pub mod settings;
pub mod spi;
pub mod spill;
pub mod store;
pub mod transaction;
pub mod trigger;
pub mod tuples;

pub use call::Call;
pub use datum::Value;

/// Raises the error for a pending cancellation or timeout.
#[inline]
pub fn check_interrupts() {
    pgrx::check_for_interrupts!();
}
