//! Arguments of any type as floats, by the casts that SQL would use.

use super::Call;
use pgrx::pg_sys::{self, CoercionContext, CoercionForm, NodeTag, Oid};
use pgrx::{Array, FromDatum, PgBox};
use sketchdiff_compare::{Report, Result};

/// A compiled cast to `float8[]`. It lives in the memory context in which it was made.
pub struct ToFloats {
    expression: *mut pg_sys::ExprState,
    context: *mut pg_sys::ExprContext,
}

impl ToFloats {
    /// With `by_singles`, it goes by way of `real[]`.
    pub fn new(source: Oid, by_singles: bool) -> Result<Self> {
        let route = [pg_sys::FLOAT4ARRAYOID, pg_sys::FLOAT8ARRAYOID];
        // SAFETY: this is how the server casts a value that is not in a query, with a placeholder
        // that reads the context's `caseValue`. Each node is checked for null before it is used.
        unsafe {
            let mut value = PgBox::<pg_sys::CaseTestExpr>::alloc_node(NodeTag::T_CaseTestExpr);
            (value.typeId, value.typeMod) = (source, -1);
            let (mut node, mut from) = (value.into_pg().cast(), source);
            for &to in &route[usize::from(!by_singles)..] {
                node = pg_sys::coerce_to_target_type(
                    std::ptr::null_mut(),
                    node,
                    from,
                    to,
                    -1,
                    CoercionContext::COERCION_EXPLICIT,
                    CoercionForm::COERCE_EXPLICIT_CAST,
                    -1,
                );
                if node.is_null() {
                    let [from, to] =
                        [from, to].map(|oid| super::catalog::name(pg_sys::format_type_be(oid)));
                    let message = format!("cannot cast type {from} to {to}");
                    return Err(Report::new("42846", message).into());
                }
                from = to;
            }
            let planned = pg_sys::expression_planner(node.cast());
            Ok(Self {
                expression: pg_sys::ExecInitExpr(planned, std::ptr::null_mut()),
                context: pg_sys::CreateStandaloneExprContext(),
            })
        }
    }

    /// The elements of the argument at `index`, which must be of the source type, unless any is
    /// NULL. `admit` sees their number before they are copied.
    pub fn apply(
        &mut self,
        call: &Call,
        index: usize,
        admit: impl FnOnce(usize) -> Result<()>,
    ) -> Result<Option<Vec<f64>>> {
        let (expression, context, mut is_null) = (self.expression, self.context, false);
        let argument = call.arguments()[index];
        // SAFETY: the expression gives a `float8[]`, and the guard turns its errors into panics.
        let array = unsafe {
            (*context).caseValue_datum = argument.value;
            (*context).caseValue_isNull = argument.isnull;
            (*expression).evalfunc.and_then(|evaluate| {
                let run = || evaluate(expression, context, &mut is_null);
                let datum = pg_sys::ffi::pg_guard_ffi_boundary(run);
                Array::<f64>::from_datum(datum, is_null)
            })
        };
        let Some(array) = array else {
            return Ok(None);
        };
        admit(array.len())?;
        Ok(array.iter().collect())
    }
}

impl Call {
    /// A `point`.
    pub fn point(&self, index: usize) -> Option<[f64; 2]> {
        // SAFETY: the argument is of that type, which is two floats passed by reference.
        self.datum(index)
            .map(|point| unsafe { point.cast_mut_ptr::<[f64; 2]>().read_unaligned() })
    }
}
