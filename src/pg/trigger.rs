//! Being called by a trigger, and at the end of a transaction.

use super::heap::{Relation, Tuple};
use super::{Call, Value, catalog};
use pgrx::pg_sys::{self, Datum, Oid, XactEvent};
use sketchdiff_compare::{Report, Result};
use std::cell::Cell;
use std::ffi::{CStr, c_void};
use std::mem::ManuallyDrop;

/// One firing of an AFTER trigger.
pub struct Firing<'a> {
    data: &'a pg_sys::TriggerData,
    /// The executor opened it, and will close it.
    table: ManuallyDrop<Relation>,
}

impl<'a> Firing<'a> {
    /// What a trigger function returns: a null pointer, which is not SQL's NULL.
    pub const DONE: Value = Value(Some(Datum::null()));

    pub fn new(call: &'a Call) -> Result<Self> {
        // SAFETY: a call's context is null or a node, whose tag says what it is.
        let data = unsafe {
            let node = (*call.info()).context;
            let is_trigger = !node.is_null() && (*node).type_ == pg_sys::NodeTag::T_TriggerData;
            is_trigger.then(|| &*node.cast::<pg_sys::TriggerData>())
        };
        let is_after = |data: &&pg_sys::TriggerData| {
            data.tg_event & pg_sys::TRIGGER_EVENT_TIMINGMASK == pg_sys::TRIGGER_EVENT_AFTER
        };
        let data = data
            .filter(is_after)
            .ok_or_else(|| Report::new("39P01", "function must be fired by an AFTER trigger"))?;
        let table = ManuallyDrop::new(Relation(data.tg_relation));
        Ok(Self { data, table })
    }

    pub fn table(&self) -> &Relation {
        &self.table
    }

    pub fn is_named(&self, name: &CStr) -> bool {
        // SAFETY: a firing has its trigger, which has a name.
        unsafe { CStr::from_ptr((*self.data.tg_trigger).tgname) == name }
    }

    pub fn is_truncation(&self) -> bool {
        self.data.tg_event & pg_sys::TRIGGER_EVENT_OPMASK == pg_sys::TRIGGER_EVENT_TRUNCATE
    }

    /// The row that went and the row that came. A statement's trigger has neither.
    pub fn rows(&self) -> [Option<Tuple<'_>>; 2] {
        // SAFETY: each is null or a row of the table, for the length of the call.
        let [first, second] = [self.data.tg_trigtuple, self.data.tg_newtuple]
            .map(|row| (!row.is_null()).then(|| unsafe { self.table.tuple(row) }));
        match self.data.tg_event & pg_sys::TRIGGER_EVENT_OPMASK {
            pg_sys::TRIGGER_EVENT_INSERT => [None, first],
            _ => [first, second],
        }
    }
}

/// The arguments of a table's trigger.
pub fn arguments(table: &Relation, name: &CStr) -> Option<Vec<String>> {
    // SAFETY: the description holds `numtriggers` triggers, each with `tgnargs` C strings.
    unsafe {
        let all = (*table.0).trigdesc.as_ref()?;
        let mut triggers = (0..all.numtriggers as usize).map(|place| &*all.triggers.add(place));
        let trigger = triggers.find(|trigger| CStr::from_ptr(trigger.tgname) == name)?;
        let places = 0..trigger.tgnargs as usize;
        Some(
            places
                .map(|place| catalog::name(*trigger.tgargs.add(place)))
                .collect(),
        )
    }
}

/// Whether this transaction has changed rows of a table whose AFTER triggers are yet to fire.
pub fn are_pending(table: Oid) -> bool {
    // SAFETY: it takes any OID.
    unsafe { pg_sys::AfterTriggerPendingOnRel(table) }
}

thread_local! {
    static AT_END: Cell<Option<fn(bool)>> = const { Cell::new(None) };
}

/// Has `work` run as each transaction of this backend ends. It gets `true` after the last statement
/// of one that is about to commit or prepare, and `false` in one that aborts, where it must not
/// call the server. It takes the place of any earlier work.
pub fn at_each_end(work: fn(bool)) {
    #[pgrx::pg_guard]
    unsafe extern "C-unwind" fn callback(event: XactEvent::Type, _argument: *mut c_void) {
        match (event, AT_END.get()) {
            (XactEvent::XACT_EVENT_PRE_COMMIT | XactEvent::XACT_EVENT_PRE_PREPARE, Some(work)) => {
                work(true)
            }
            (XactEvent::XACT_EVENT_ABORT, Some(work)) => work(false),
            _ => {}
        }
    }
    if AT_END.replace(Some(work)).is_none() {
        // SAFETY: the library is never unloaded.
        unsafe { pg_sys::RegisterXactCallback(Some(callback), std::ptr::null_mut()) };
    }
}
