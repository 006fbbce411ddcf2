//! A row in the layout of binary COPY, for links that cannot run COPY.

use crate::pg::call::required;
use crate::pg::datum::varlena;
use crate::pg::{Call, charset, check_interrupts};
use pgrx::pg_sys;
use sketchdiff_canon::wire::record_as_tuple;
use sketchdiff_compare::Result;

/// The call's one `record` argument.
pub fn wire_row(call: &Call) -> Result<Vec<u8>> {
    let row = required(call.datum(0), "row")?;
    let lookup = || {
        let mut function = pg_sys::FmgrInfo::default();
        // SAFETY: it fills in what it is given.
        unsafe { pg_sys::fmgr_info(pg_sys::F_RECORD_SEND.into(), &mut function) };
        Ok(function)
    };
    call.with_cache(lookup, |record_send| {
        // SAFETY: the argument is declared a record, and a send function gives a `bytea`.
        let sent = unsafe {
            varlena(charset::with_utf8_client(|| pg_sys::SendFunctionCall(record_send, row)).into())
        };
        check_interrupts();
        let mut out = Vec::new();
        record_as_tuple(sent, &mut out)?;
        Ok(out)
    })
}
