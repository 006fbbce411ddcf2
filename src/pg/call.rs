//! A call of a SQL function: its arguments, its cache and its aggregate state.

use super::memory::Context;
use super::{Value, datum, error};
use pgrx::pg_sys::{self, Datum, NullableDatum, Oid};
use sketchdiff_compare::{Error, Report, Result};
use std::any::Any;
use std::ffi::CStr;

/// The longest `text` argument. A query for shards may list millions of hashes.
const MAX_TEXT_BYTES: usize = 64 << 20;
/// The largest `text[]` or `jsonb` argument.
const MAX_LIST_BYTES: usize = 4 << 20;

/// Exports each `fn(&Call) -> Result<Value>` as the C function `sketchdiff_NAME`.
macro_rules! export {
    ($($name:expr => $function:expr),+ $(,)?) => {$(
        const _: () = {
            use pgrx::pg_sys::{Datum, FunctionCallInfo, Pg_finfo_record};

            #[unsafe(export_name = concat!("sketchdiff_", $name))]
            unsafe extern "C-unwind" fn function(info: FunctionCallInfo) -> Datum {
                // SAFETY: only the function manager calls this, with valid call data.
                unsafe { $crate::pg::call::entry(info, $function) }
            }

            #[unsafe(export_name = concat!("pg_finfo_sketchdiff_", $name))]
            extern "C" fn info() -> &'static Pg_finfo_record {
                &Pg_finfo_record { api_version: 1 }
            }
        };
    )+};
}

/// Runs a function for the server, and raises its error once no Rust value is left to drop.
///
/// # Safety
/// `info` must be the call data of a function whose SQL declaration matches what `function` reads.
#[inline(always)]
pub unsafe fn entry(
    info: pg_sys::FunctionCallInfo,
    function: impl FnOnce(&Call) -> Result<Value>,
) -> Datum {
    match error::catch(|| function(&Call(info))) {
        Ok(Value(Some(datum))) => datum,
        Ok(Value(None)) => {
            // SAFETY: the caller vouches for `info`.
            unsafe { (*info).isnull = true };
            Datum::null()
        }
        // SAFETY: no frame between here and the server has anything to drop.
        Err(failure) => unsafe { error::raise(error::prepare(failure)) },
    }
}

/// The typed accessors trust the SQL declaration, and the tests call every function.
pub struct Call(pg_sys::FunctionCallInfo);

impl Call {
    pub(super) fn info(&self) -> pg_sys::FunctionCallInfo {
        self.0
    }

    #[inline(always)]
    pub fn arguments(&self) -> &[NullableDatum] {
        // SAFETY: `nargs` arguments follow the call data.
        unsafe { (*self.0).args.as_slice((*self.0).nargs as usize) }
    }

    /// An argument, unless it is NULL or was not passed.
    #[inline(always)]
    pub fn datum(&self, index: usize) -> Option<Datum> {
        let argument = self.arguments().get(index)?;
        (!argument.isnull).then_some(argument.value)
    }

    pub fn is_passed(&self, index: usize) -> bool {
        index < self.arguments().len()
    }

    /// The place of the input argument with this name, in a function that declares its inputs first.
    pub fn index_of(&self, name: &CStr) -> Option<usize> {
        let (mut types, mut names, mut modes) = Default::default();
        // SAFETY: the running function is in the catalog, and has no names or one an argument.
        unsafe {
            let cache = pg_sys::SysCacheIdentifier::PROCOID as i32;
            let row = pg_sys::SearchSysCache1(cache, (*(*self.0).flinfo).fn_oid.into());
            if row.is_null() {
                return None;
            }
            pg_sys::get_func_arg_info(row, &mut types, &mut names, &mut modes);
            pg_sys::ReleaseSysCache(row);
            let is_it =
                |&index: &usize| !names.is_null() && CStr::from_ptr(*names.add(index)) == name;
            (0..self.arguments().len()).find(is_it)
        }
    }

    pub fn type_of(&self, index: usize) -> Result<Oid> {
        // SAFETY: the function takes any `FmgrInfo`, or none.
        match unsafe { pg_sys::get_fn_expr_argtype((*self.0).flinfo, index as i32) } {
            Oid::INVALID => {
                Err(Report::new("42P18", "could not determine an argument's type").into())
            }
            oid => Ok(oid),
        }
    }

    /// Whether the last argument is an array written after `VARIADIC`.
    pub fn is_spread(&self) -> bool {
        // SAFETY: the function takes any `FmgrInfo`, or none.
        unsafe { pg_sys::get_fn_expr_variadic((*self.0).flinfo) }
    }

    #[inline]
    pub fn bigint(&self, index: usize) -> Option<i64> {
        self.datum(index).map(|datum| datum.value() as i64)
    }

    pub fn boolean(&self, index: usize) -> Option<bool> {
        self.datum(index).map(|datum| datum.value() as u8 != 0)
    }

    /// A `float8`.
    pub fn float(&self, index: usize) -> Option<f64> {
        self.datum(index)
            .map(|datum| f64::from_bits(datum.value() as u64))
    }

    /// The length of an `interval`.
    pub fn microseconds(&self, index: usize) -> Option<i64> {
        // SAFETY: the argument is declared so.
        self.datum(index)
            .map(|interval| unsafe { datum::microseconds(interval) })
    }

    pub fn oid(&self, index: usize) -> Option<Oid> {
        self.datum(index)
            .map(|datum| Oid::from(datum.value() as u32))
    }

    /// The content of a `bytea`, a sketch or any other variable-length argument.
    #[inline]
    pub fn bytes(&self, index: usize) -> Option<&[u8]> {
        // SAFETY: the argument is declared so, and lives as long as the call.
        self.datum(index)
            .map(|datum| unsafe { datum::varlena(datum) })
    }

    pub fn cstring(&self, index: usize) -> Option<&CStr> {
        // SAFETY: as in `bytes`.
        self.datum(index)
            .map(|datum| unsafe { CStr::from_ptr(datum.cast_mut_ptr()) })
    }

    /// A variable-length argument that is to be copied and parsed. That could be neither cancelled
    /// nor refused memory, so one of more than `limit` bytes raises an error.
    fn setting(&self, index: usize, limit: usize) -> Option<Datum> {
        let datum = self.datum(index)?;
        // SAFETY: the argument is declared so. The size counts a length word.
        let size = unsafe { pg_sys::toast_raw_datum_size(datum) } - 4;
        if size > limit {
            pgrx::ereport!(
                ERROR,
                pgrx::PgSqlErrorCode::ERRCODE_PROGRAM_LIMIT_EXCEEDED,
                format!(
                    "argument {} takes {size} bytes, and the limit is {limit}",
                    index + 1
                )
            );
        }
        Some(datum)
    }

    pub fn text(&self, index: usize) -> Option<String> {
        self.setting(index, MAX_TEXT_BYTES)?;
        self.bytes(index).map(super::charset::to_string)
    }

    /// A `text[]`, which the user knows as `name`.
    pub fn texts(&self, index: usize, name: &str) -> Result<Option<Vec<String>>> {
        let Some(array) = self.setting(index, MAX_LIST_BYTES) else {
            return Ok(None);
        };
        // SAFETY: as in `bytes`.
        let texts = unsafe { datum::texts(array) };
        texts
            .map(Some)
            .ok_or_else(|| Error::Argument(format!("{name} must not hold NULL")))
    }

    /// A `jsonb` as its text.
    pub fn jsonb(&self, index: usize) -> Option<Vec<u8>> {
        // SAFETY: as in `bytes`.
        self.setting(index, MAX_LIST_BYTES)
            .map(|jsonb| unsafe { datum::print(jsonb, pg_sys::JSONBOID) })
    }

    /// A `numeric` as its text.
    pub fn numeric(&self, index: usize) -> Option<String> {
        // SAFETY: as in `bytes`.
        let print = |number| unsafe { datum::print(number, pg_sys::NUMERICOID) };
        Some(String::from_utf8_lossy(&print(self.datum(index)?)).into_owned())
    }

    /// Takes all that is left in the buffer of a type's receive function.
    pub fn received(&self) -> &[u8] {
        let Some(buffer) = self.datum(0) else {
            return &[];
        };
        // SAFETY: such a function's first argument is a `StringInfo` that outlives the call.
        unsafe {
            let buffer = &mut *buffer.cast_mut_ptr::<pg_sys::StringInfoData>();
            let start = std::mem::replace(&mut buffer.cursor, buffer.len) as usize;
            std::slice::from_raw_parts(buffer.data.add(start).cast(), buffer.len as usize - start)
        }
    }

    /// Says whether a set-returning function has another row to give for the same arguments.
    pub fn set_more_rows(&self, has_more: bool) -> Result<()> {
        use pg_sys::ExprDoneCond::{ExprMultipleResult, ExprSingleResult};
        self.set_info()?.isDone = if has_more {
            ExprMultipleResult
        } else {
            ExprSingleResult
        };
        Ok(())
    }

    /// Where a set-returning function leaves its rows.
    #[expect(
        clippy::mut_from_ref,
        reason = "it is the server's, and no caller keeps it"
    )]
    pub(super) fn set_info(&self) -> Result<&mut pg_sys::ReturnSetInfo> {
        // SAFETY: the server passes a node or nothing, and a node's tag tells its type.
        let info = unsafe {
            (*self.0)
                .resultinfo
                .cast::<pg_sys::ReturnSetInfo>()
                .as_mut()
        };
        (info.filter(|info| info.type_ == pg_sys::NodeTag::T_ReturnSetInfo)).ok_or_else(no_set)
    }

    /// The context that lives as long as this place in the query.
    pub fn site_context(&self) -> Context {
        // SAFETY: functions that keep a cache are called through an `FmgrInfo`.
        Context(unsafe { (*(*self.0).flinfo).fn_mcxt })
    }

    /// Runs `work` on a value that is made once for this place in the query. One function must
    /// always ask for the same `T`.
    #[inline(always)]
    pub fn with_cache<T: Any, R>(
        &self,
        make: impl FnOnce() -> Result<T>,
        work: impl FnOnce(&mut T) -> Result<R>,
    ) -> Result<R> {
        // SAFETY: `fn_extra` is ours, and null or a `T` that `fn_mcxt` owns.
        unsafe {
            let site = (*self.0).flinfo;
            if (*site).fn_extra.is_null() {
                let context = self.site_context();
                (*site).fn_extra = context.adopt(context.run(make)?).cast();
            }
            work(&mut *(*site).fn_extra.cast::<T>())
        }
    }

    /// The context in which the running aggregate keeps its state.
    fn aggregate_context(&self) -> Result<Context> {
        let mut context = std::ptr::null_mut();
        // SAFETY: the call data is valid.
        match unsafe { pg_sys::AggCheckCallContext(self.0, &mut context) } {
            0 => Err(no_aggregate()),
            _ => Ok(Context(context)),
        }
    }

    /// The `internal` argument at `index`. A query may call a step directly, with whatever
    /// another function gives it.
    #[inline(always)]
    fn state<T>(&self, index: usize) -> Result<Option<*mut T>> {
        // SAFETY: the call data is valid.
        match unsafe { (*self.0).context }.is_null() {
            true => Err(no_aggregate()),
            false => Ok(self.datum(index).map(Datum::cast_mut_ptr)),
        }
    }

    /// Runs `work` on the `internal` state at `index`, which [`Value::state`] made as a `T`.
    #[inline(always)]
    pub fn with_state<T: Any, R>(
        &self,
        index: usize,
        work: impl FnOnce(Option<&mut T>) -> Result<R>,
    ) -> Result<R> {
        // SAFETY: an aggregate's functions agree on `T`, and no two arguments are one state.
        work(self.state(index)?.map(|state| unsafe { &mut *state }))
    }

    /// Updates the state in the first argument, which `make` starts in the aggregate's context.
    #[inline(always)]
    pub fn update_state<T: Any>(
        &self,
        make: impl FnOnce(Context) -> Result<T>,
        update: impl FnOnce(&mut T) -> Result<()>,
    ) -> Result<Value> {
        let state = match self.state(0)? {
            Some(state) => state,
            None => {
                let context = self.aggregate_context()?;
                context.adopt(context.run(|| make(context))?)
            }
        };
        // SAFETY: as in `with_state`.
        update(unsafe { &mut *state })?;
        Ok(Value(Some(state.into())))
    }
}

#[cold]
pub(super) fn no_set() -> Error {
    Report::new(
        "0A000",
        "set-valued function called in context that cannot accept a set",
    )
    .into()
}

#[cold]
fn no_aggregate() -> Error {
    Report::new("0A000", "function must be called as part of an aggregate").into()
}

/// An argument that must not be NULL.
pub fn required<T>(argument: Option<T>, name: &str) -> Result<T> {
    argument.ok_or_else(|| Report::new("22004", format!("{name} must not be NULL")).into())
}
