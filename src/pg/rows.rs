//! Returning rows from a function.

use super::memory::Scratch;
use super::{Call, Value};
use pgrx::pg_sys::{self, Datum};
use sketchdiff_compare::{Report, Result};

/// The result of a set-returning function. It goes to disk past `work_mem`.
pub struct Rows {
    store: *mut pg_sys::Tuplestorestate,
    description: pg_sys::TupleDesc,
    scratch: Scratch,
}

fn split<const N: usize>(
    values: [Value; N],
    description: pg_sys::TupleDesc,
) -> Result<([Datum; N], [bool; N])> {
    // SAFETY: the server made the description.
    if unsafe { (*description).natts } as usize != N {
        let report = Report::new(
            "42804",
            "the function's SQL declaration does not match the library",
        );
        return Err(report.hint("Run ALTER EXTENSION sketchdiff UPDATE.").into());
    }
    let (mut datums, mut nulls) = ([Datum::null(); N], [true; N]);
    for (place, value) in values.iter().enumerate() {
        if let Some(datum) = value.0 {
            (datums[place], nulls[place]) = (datum, false);
        }
    }
    Ok((datums, nulls))
}

impl Rows {
    pub fn new(call: &Call) -> Result<Self> {
        // SAFETY: a backend has one thread.
        Self::within(call, unsafe { pg_sys::work_mem })
    }

    /// One that goes to disk past so many kilobytes.
    fn within(call: &Call, kilobytes: i32) -> Result<Self> {
        use pg_sys::SetFunctionReturnMode::{SFRM_Materialize, SFRM_Materialize_Random};
        let result = call.set_info()?;
        if result.allowedModes & SFRM_Materialize as i32 == 0 || result.expectedDesc.is_null() {
            return Err(super::call::no_set());
        }
        let is_random = result.allowedModes & SFRM_Materialize_Random as i32 != 0;
        // SAFETY: this is `InitMaterializedSRF`, which PostgreSQL 14 lacks. The store and the
        // description must last as long as the query.
        unsafe {
            let memory = (*result.econtext).ecxt_per_query_memory;
            pgrx::PgMemoryContexts::For(memory).switch_to(|_| {
                result.setDesc = pg_sys::CreateTupleDescCopy(result.expectedDesc);
                result.setResult = pg_sys::tuplestore_begin_heap(is_random, false, kilobytes);
            });
        }
        result.returnMode = SFRM_Materialize;
        Ok(Self {
            store: result.setResult,
            description: result.setDesc,
            scratch: Scratch::new(),
        })
    }

    /// Adds the row that `make` gives, and frees whatever that allocated.
    pub fn push<const N: usize>(
        &mut self,
        make: impl FnOnce() -> Result<[Value; N]>,
    ) -> Result<()> {
        super::check_interrupts();
        self.scratch.run(|| {
            let (mut datums, mut nulls) = split(make()?, self.description)?;
            // SAFETY: the values have the declared types, and the store copies them.
            unsafe {
                pg_sys::tuplestore_putvalues(
                    self.store,
                    self.description,
                    datums.as_mut_ptr(),
                    nulls.as_mut_ptr(),
                )
            };
            Ok(())
        })
    }
}

/// Rows of whatever type the call returns, in which only some columns are not NULL.
pub struct SomeColumns {
    rows: Rows,
    /// The attribute of each of those.
    attributes: Vec<usize>,
    datums: Vec<Datum>,
    nulls: Vec<bool>,
}

impl SomeColumns {
    /// The most that a row from a page takes in the store.
    const ROW_KILOBYTES: usize = 9;

    /// Keeps `count` stored rows without a temporary file. Fails unless the type has a column of each
    /// of these names and types.
    pub fn new(call: &Call, count: usize, names: &[String], types: &[u32]) -> Result<Self> {
        let rows = Rows::within(call, (count * Self::ROW_KILOBYTES) as i32)?;
        // SAFETY: the server made the description, and a name ends in a zero byte.
        let own: Vec<_> = unsafe {
            let description = pgrx::PgTupleDesc::from_pg_unchecked(rows.description);
            let each = description.iter();
            each.map(|one| {
                (
                    super::catalog::name(one.attname.data.as_ptr()),
                    one.atttypid.to_u32(),
                )
            })
            .collect()
        };
        let attributes = names.iter().zip(types).map(|(name, oid)| {
            let found = own
                .iter()
                .position(|(other, own)| (other, own) == (name, oid));
            found.ok_or_else(|| {
                Report::new(
                    "42804",
                    format!("the row type does not have the scanned column \"{name}\""),
                )
                .into()
            })
        });
        Ok(Self {
            attributes: attributes.collect::<Result<_>>()?,
            datums: vec![Datum::null(); own.len()],
            nulls: vec![true; own.len()],
            rows,
        })
    }

    /// # Safety
    /// There must be a value for each column, of its type.
    pub unsafe fn push(&mut self, values: impl Iterator<Item = Option<Datum>>) {
        super::check_interrupts();
        for (&attribute, value) in self.attributes.iter().zip(values) {
            (self.datums[attribute], self.nulls[attribute]) =
                (value.unwrap_or(Datum::null()), value.is_none());
        }
        let (datums, nulls) = (self.datums.as_mut_ptr(), self.nulls.as_mut_ptr());
        // SAFETY: the caller vouches for the values, and the store copies them.
        unsafe {
            pg_sys::tuplestore_putvalues(self.rows.store, self.rows.description, datums, nulls)
        };
    }
}

/// The result of a function with `OUT` arguments.
pub fn record<const N: usize>(call: &Call, values: [Value; N]) -> Result<Value> {
    let mut description = std::ptr::null_mut();
    // SAFETY: such a function has a result description, and the values have its types.
    unsafe {
        pg_sys::get_call_result_type(call.info(), std::ptr::null_mut(), &mut description);
        let description = pg_sys::BlessTupleDesc(description);
        let (mut datums, mut nulls) = split(values, description)?;
        let tuple = pg_sys::heap_form_tuple(description, datums.as_mut_ptr(), nulls.as_mut_ptr());
        Ok(Value(Some(pg_sys::HeapTupleHeaderGetDatum(
            (*tuple).t_data,
        ))))
    }
}
