//! A row in the layout of binary COPY, for links that cannot run COPY.

use crate::pg::call::required;
use crate::pg::datum::varlena;
use crate::pg::{Call, Value, charset, check_interrupts};
use pgrx::pg_sys;
use sketchdiff_canon::Error as ValueError;
use sketchdiff_canon::wire::record_as_tuple;
use sketchdiff_compare::Result;
use sketchdiff_compare::sql::session::PIECE_BYTES;

/// What one place in a query keeps from row to row.
struct Sender {
    record_send: pg_sys::FmgrInfo,
    /// The last row, and how much of it has been given.
    row: Vec<u8>,
    given: usize,
}

impl Sender {
    fn new() -> Result<Self> {
        let mut record_send = pg_sys::FmgrInfo::default();
        // SAFETY: it fills in what it is given.
        unsafe { pg_sys::fmgr_info(pg_sys::F_RECORD_SEND.into(), &mut record_send) };
        Ok(Self {
            record_send,
            row: Vec::new(),
            given: 0,
        })
    }

    /// Loads the call's one `record` argument.
    fn load(&mut self, call: &Call) -> Result<()> {
        let row = required(call.datum(0), "row")?;
        // SAFETY: the argument is declared a record, and a send function gives a new `bytea`.
        unsafe {
            let sent =
                charset::with_utf8_client(|| pg_sys::SendFunctionCall(&mut self.record_send, row));
            check_interrupts();
            self.row.clear();
            record_as_tuple(varlena(sent.into()), &mut self.row)?;
            pg_sys::pfree(sent.cast());
        }
        Ok(())
    }

    fn forget(&mut self) {
        self.row.clear();
        self.row.shrink_to(PIECE_BYTES);
        self.given = 0;
    }
}

/// The call's row, as the value that `make` makes of its bytes.
pub fn wire_row(call: &Call, make: fn(&[u8]) -> Value) -> Result<Value> {
    call.with_cache(Sender::new, |sender| {
        sender.load(call)?;
        let value = make(&sender.row);
        sender.forget();
        Ok(value)
    })
}

/// The same as a set of pieces, each followed by a byte that says whether it is the last.
pub fn wire_pieces(call: &Call, make: fn(&[u8]) -> Value) -> Result<Value> {
    call.with_cache(Sender::new, |sender| {
        if sender.given == 0 {
            sender.load(call)?;
        }
        let (start, end) = (
            sender.given,
            sender.row.len().min(sender.given + PIECE_BYTES),
        );
        let is_last = end == sender.row.len();
        call.set_more_rows(!is_last)?;
        if is_last {
            sender
                .row
                .try_reserve_exact(1)
                .map_err(|_| ValueError::TooLarge)?;
            sender.row.push(1);
            let value = make(&sender.row[start..]);
            sender.forget();
            return Ok(value);
        }
        let value = make(&[&sender.row[start..end], &[0]].concat());
        sender.given = end;
        Ok(value)
    })
}
