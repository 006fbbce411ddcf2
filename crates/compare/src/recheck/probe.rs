//! The queries that read the rows of some keys again.

use crate::sql;
use crate::{Error, Plan, Result, Row, Selection, Source};
use sketchdiff_canon::{Encoder, Error as ValueError, literal};
use std::collections::{BTreeMap, BTreeSet};

/// A longer value is not worth sending in a query.
const LONGEST_LITERAL: usize = 256;
/// Past this many queries for one table, one that asks for less is cheaper.
const MAX_PROBES: usize = 16;

/// How a query can ask for one column of a key.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Term {
    Any,
    Null,
    Equals(String),
}

/// The columns that tell rows apart: the key, or without one all of them.
pub(super) fn identity(plan: &Plan) -> &[usize] {
    match plan.key() {
        [] => &plan.shown,
        key => key,
    }
}

/// A term for each column of [`identity`]. With `ascii_only`, they suit a server of any encoding.
pub(super) fn terms(plan: &Plan, row: &Row, ascii_only: bool) -> Result<Vec<Term>> {
    let term = |&column: &usize| {
        let [left, right] = (plan.sources.each_ref()).map(|one| one.columns[column].lookup_type());
        if left.is_none() || left != right {
            return Ok(Term::Any);
        }
        match row.wire(column) {
            None => return Ok(Term::Null),
            Some(bytes) if bytes.len() > LONGEST_LITERAL => return Ok(Term::Any),
            Some(_) => {}
        }
        let mut canonical = Encoder::default();
        row.encode(column, &mut canonical)?;
        let unknown = |_: &str, _: &[u8]| Err(ValueError::Malformed("it has no literal"));
        let text = literal::literal(canonical.bytes(), None, &unknown).ok();
        let text = text.and_then(|text| String::from_utf8(text).ok());
        let usable = |text: &String| !canonical.has_hashed() && (text.is_ascii() || !ascii_only);
        Ok(text.filter(usable).map_or(Term::Any, Term::Equals))
    };
    identity(plan).iter().map(term).collect()
}

/// One query a side, which gives every row of some keys, and may give others.
pub(super) struct Probe {
    /// The numbers of the keys, in order.
    pub keys: Vec<usize>,
    pub queries: [String; 2],
}

/// Probes for numbered keys of one table. Keys that have their NULLs in the same columns share one.
pub(super) fn probes(plan: &Plan, keys: &[(usize, &[Term])]) -> Result<Vec<Probe>> {
    let blank = |term: &Term| match term {
        Term::Equals(_) => Term::Equals(String::new()),
        other => other.clone(),
    };
    let mut forms: BTreeMap<Vec<Term>, Vec<_>> = BTreeMap::new();
    for &key in keys {
        let form = key.1.iter().map(blank).collect();
        forms.entry(form).or_default().push(key);
    }
    // Without a key, each query is likely a scan.
    if forms.len() > if plan.key().is_empty() { 1 } else { MAX_PROBES } {
        let common = forms.into_keys().reduce(|ours, theirs| {
            let both = ours.into_iter().zip(theirs);
            both.map(|(ours, theirs)| if ours == theirs { ours } else { Term::Any })
                .collect()
        });
        forms = common
            .map(|form| (form, keys.to_vec()))
            .into_iter()
            .collect();
    }
    let each = forms.iter().map(|(form, keys)| {
        let distinct: BTreeSet<Vec<&String>> = keys
            .iter()
            .map(|(_, terms)| literals(form, terms))
            .collect();
        let literals: Vec<String> = distinct.into_iter().flatten().cloned().collect();
        let query = |source| query(source, identity(plan), form, &literals);
        Ok(Probe {
            keys: keys.iter().map(|&(number, _)| number).collect(),
            queries: [query(&plan.sources[0])?, query(&plan.sources[1])?],
        })
    });
    each.collect()
}

fn literals<'a>(form: &[Term], terms: &'a [Term]) -> Vec<&'a String> {
    let each = form.iter().zip(terms).filter_map(|pair| match pair {
        (Term::Equals(_), Term::Equals(literal)) => Some(literal),
        _ => None,
    });
    each.collect()
}

fn query(source: &Source, columns: &[usize], form: &[Term], literals: &[String]) -> Result<String> {
    let mut narrowed = source.clone();
    narrowed.key.clear();
    // A look is at the latest rows, and so at the latest children.
    narrowed.table.stands_alone = false;
    let mut conditions = Vec::new();
    for (&column, term) in columns.iter().zip(form) {
        match term {
            Term::Any => {}
            Term::Null => conditions.push(sql::recheck::is_null(&source.columns[column].name)),
            Term::Equals(_) => narrowed.key.push(column),
        }
    }
    narrowed.filter = source.filter_and(conditions)?;
    let selection = match narrowed.key[..] {
        [] => Selection::All,
        _ => Selection::Keys(literals),
    };
    let queries = sql::rows::fetch(&narrowed, &selection).try_into();
    let [query] = queries.map_err(|_| Error::Limit("too many keys for one query".to_owned()))?;
    Ok(query)
}
