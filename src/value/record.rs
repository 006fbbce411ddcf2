//! Taking rows and composites apart.

use super::{Reader, Setup};
use crate::pg::Call;
use crate::pg::catalog::{self, Type};
use crate::pg::heap::{Relation, Tuple};
use crate::pg::memory::Context;
use pgrx::pg_sys::{self, Datum, Oid};
use sketchdiff_canon::{Encoder, Error as ValueError, MAX_DEPTH, Scalar, Shape, name_order};
use sketchdiff_compare::{Error, Result};

/// A reader of any row: each value names its own type.
pub struct Records {
    setup: Setup,
    depth: usize,
    layouts: Vec<Layout>,
}

/// One row type, and the fields of the row last opened.
pub struct Layout {
    row_type: (Oid, i32),
    /// A named type's entry and the version of its definition, which ALTER changes.
    version: Option<(*mut pg_sys::TypeCacheEntry, u64)>,
    description: pg_sys::TupleDesc,
    /// Attribute indexes and readers, in the order of their names.
    fields: Vec<(usize, Reader)>,
    values: Vec<Datum>,
    nulls: Vec<bool>,
}

/// A row as a value, whose header names its type.
pub(super) struct RowDatum {
    pub row_type: (Oid, i32),
    tuple: pg_sys::HeapTupleData,
}

impl RowDatum {
    /// # Safety
    /// `value` must be a row that outlives this.
    #[inline]
    pub unsafe fn new(value: Datum) -> Self {
        // SAFETY: a row may come with a short header, which detoasting undoes.
        let (header, facts) = unsafe {
            let header = pg_sys::pg_detoast_datum(value.cast_mut_ptr());
            let header = header.cast::<pg_sys::HeapTupleHeaderData>();
            (header, (*header).t_choice.t_datum)
        };
        // A named type has no modifier, and recent servers keep a version in its place.
        let is_named = facts.datum_typeid != pg_sys::RECORDOID;
        let modifier = if is_named { -1 } else { facts.datum_typmod };
        Self {
            row_type: (facts.datum_typeid, modifier),
            tuple: pg_sys::HeapTupleData {
                t_len: facts.datum_len_ as u32 >> 2,
                t_data: header,
                ..Default::default()
            },
        }
    }

    /// # Safety
    /// `description` must be that of its type, and each slice must have room for every attribute.
    #[inline]
    pub unsafe fn deform(
        &mut self,
        description: pg_sys::TupleDesc,
        values: &mut [Datum],
        nulls: &mut [bool],
    ) {
        let (values, nulls) = (values.as_mut_ptr(), nulls.as_mut_ptr());
        // SAFETY: the caller vouches for them.
        unsafe { pg_sys::heap_deform_tuple(&mut self.tuple, description, values, nulls) };
    }
}

/// The index, name and type of each attribute that is not dropped.
fn attributes(description: pg_sys::TupleDesc) -> Vec<(usize, String, Oid)> {
    // SAFETY: the server made the description, and nothing here frees it.
    let description = unsafe { pgrx::PgTupleDesc::from_pg_unchecked(description) };
    let live = description
        .iter()
        .enumerate()
        .filter(|(_, attribute)| !attribute.attisdropped);
    // SAFETY: a name ends in a zero byte.
    let name = |attribute: &pg_sys::FormData_pg_attribute| unsafe {
        catalog::name(attribute.attname.data.as_ptr())
    };
    live.map(|(index, attribute)| (index, name(attribute), attribute.atttypid))
        .collect()
}

impl Layout {
    fn new(row_type: (Oid, i32), setup: &Setup, depth: usize) -> Result<Self> {
        // SAFETY: the look-ups raise an error for a type that is no row, and entries are never freed.
        let (description, version, count) = unsafe {
            let description = setup
                .context
                .run(|| pg_sys::lookup_rowtype_tupdesc_copy(row_type.0, row_type.1));
            let named = (row_type.0 != pg_sys::RECORDOID)
                .then(|| pg_sys::lookup_type_cache(row_type.0, pg_sys::TYPECACHE_TUPDESC as i32));
            (
                description,
                named.map(|entry| (entry, (*entry).tupDesc_identifier)),
                (*description).natts as usize,
            )
        };
        let mut attributes = attributes(description);
        attributes.sort_by(|a, b| name_order(&a.1).cmp(&name_order(&b.1)));
        let field = |(index, _, type_oid)| Ok((index, Reader::new(type_oid, setup, depth + 1)?));
        Ok(Self {
            row_type,
            version,
            description,
            fields: attributes.into_iter().map(field).collect::<Result<_>>()?,
            values: vec![Datum::null(); count],
            nulls: vec![true; count],
        })
    }

    /// For the rows of a table, as long as it is open.
    pub fn of_table(table: &Relation, context: Context) -> Result<Self> {
        Self::new((table.row_type(), -1), &Setup::new(context, &[]), 0)
    }

    /// The name and type of each field, in the order of their names.
    pub fn columns(&self) -> Vec<(String, u32)> {
        let all = attributes(self.description).into_iter();
        let mut columns: Vec<_> = all.map(|(_, name, oid)| (name, oid.to_u32())).collect();
        columns.sort_by(|a, b| name_order(&a.0).cmp(&name_order(&b.0)));
        columns
    }

    /// Opens a row of the table. Its fields can be encoded while it lives.
    pub fn load(&mut self, row: Tuple) {
        assert!(row.row_type() == self.row_type.0);
        let (values, nulls) = (self.values.as_mut_ptr(), self.nulls.as_mut_ptr());
        // SAFETY: the description is that of the row's table.
        unsafe { pg_sys::heap_deform_tuple(row.raw(), self.description, values, nulls) };
    }

    fn is_current(&self) -> bool {
        // SAFETY: the server never frees an entry.
        self.version
            .is_none_or(|(entry, version)| unsafe { (*entry).tupDesc_identifier } == version)
    }

    /// See [`Reader::may_raise`].
    pub fn may_raise(&self) -> bool {
        self.fields.iter().any(|(_, reader)| reader.may_raise())
    }

    pub fn fields(&self) -> usize {
        self.fields.len()
    }

    /// Encodes one field of the open row, counting in the order of their names.
    #[inline]
    pub fn encode(&mut self, field: usize, out: &mut Encoder) -> Result<()> {
        let (index, reader) = &mut self.fields[field];
        // SAFETY: the reader was made for this attribute's type.
        unsafe { reader.encode((!self.nulls[*index]).then(|| self.values[*index]), out) }
    }
}

impl Records {
    pub fn new(setup: &Setup, depth: usize) -> Self {
        Self {
            setup: setup.clone(),
            depth,
            layouts: Vec::new(),
        }
    }

    /// Opens a row argument, whose type the caller has checked with [`Self::check_argument`].
    pub fn open_argument(&mut self, call: &Call, index: usize) -> Result<&mut Layout> {
        let row = call
            .datum(index)
            .ok_or_else(|| Error::protocol("a row is NULL"))?;
        // SAFETY: the argument is a row, and outlives the call.
        unsafe { self.open(row) }
    }

    pub fn check_argument(call: &Call, index: usize) -> Result<()> {
        match catalog::classify(call.type_of(index)?)? {
            Type::Record(_) => Ok(()),
            _ => Err(Error::protocol("an argument is not a row")),
        }
    }

    unsafe fn open(&mut self, value: Datum) -> Result<&mut Layout> {
        // SAFETY: the caller passes a row.
        let mut row = unsafe { RowDatum::new(value) };
        self.layouts.retain(Layout::is_current);
        let is_known = |layout: &Layout| layout.row_type == row.row_type;
        let known = self.layouts.iter().position(is_known);
        let place = known.unwrap_or(self.layouts.len());
        if known.is_none() {
            let layout = Layout::new(row.row_type, &self.setup, self.depth)?;
            self.layouts.push(layout);
        }
        let layout = &mut self.layouts[place];
        // SAFETY: the layout is that of the row's type.
        unsafe { row.deform(layout.description, &mut layout.values, &mut layout.nulls) };
        Ok(layout)
    }

    /// # Safety
    /// `value` must be a row.
    pub unsafe fn encode(&mut self, value: Datum, out: &mut Encoder) -> Result<()> {
        // SAFETY: the caller vouches for it.
        let layout = unsafe { self.open(value) }?;
        out.record(layout.fields());
        for field in 0..layout.fields() {
            out.make_room()?;
            layout.encode(field, out)?;
        }
        Ok(())
    }
}

/// The structure of a type, as far as it is known without a value.
pub fn shape(type_oid: Oid) -> Result<Shape> {
    nested_shape(type_oid, 0, &mut 0)
}

fn nested_shape(type_oid: Oid, depth: usize, parts: &mut usize) -> Result<Shape> {
    *parts += 1;
    if depth > MAX_DEPTH || *parts > sketchdiff_canon::MAX_PARTS {
        return Err(ValueError::TooDeep.into());
    }
    let mut inner = |oid| nested_shape(oid, depth + 1, parts);
    Ok(match catalog::classify(type_oid)? {
        Type::Scalar { scalar, .. } => Shape::Scalar(scalar),
        Type::Array { element } => Shape::Array(inner(element)?.into()),
        Type::Range { bound, .. } => Shape::Range(inner(bound)?.into()),
        Type::Multirange { bound, .. } => Shape::Multirange(inner(bound)?.into()),
        Type::Record(pg_sys::RECORDOID) => Shape::Scalar(Scalar::Text),
        Type::Record(oid) => {
            // SAFETY: the type is a composite.
            let description = unsafe { pg_sys::lookup_rowtype_tupdesc_copy(oid, -1) };
            let field = |(_, name, oid)| Ok((name, inner(oid)?));
            Shape::composite(
                attributes(description)
                    .into_iter()
                    .map(field)
                    .collect::<Result<Vec<_>>>()?,
            )
        }
    })
}
