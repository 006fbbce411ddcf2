//! Pairing the columns of two tables and choosing their key.

use crate::catalog::{Column, Table, printed};
use crate::diff::{Style, Styles};
use crate::extent::Extent;
use crate::sql::{Filter, fold_identifier};
use crate::{Error, Result, ScanCheck, Tolerances, Which, snapshot};
use sketchdiff_canon::{Scalar, Shape, Tolerance, name_order};

/// The most words of key that a sketch carries beside each row's hash.
pub(crate) const MAX_CARRIED_WORDS: usize = 3;

/// What the user chose to compare.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The key, in place of the one found. An empty list means no key.
    pub key: Option<Vec<String>>,
    /// The only columns to compare beside the key.
    pub include: Option<Vec<String>>,
    /// Columns to leave out. At least one side must have each.
    pub exclude: Vec<String>,
    /// Columns to leave out of whichever tables have them.
    pub exclude_where_present: Vec<String>,
    /// The condition for the rows to compare.
    pub filter: Option<Filter>,
    /// For a diff only: no other answer checks its candidates.
    pub tolerances: Tolerances,
    /// Whether to answer from tracked sketches where they can serve.
    pub tracked: bool,
    /// Whether the rows that row security shows are the ones meant.
    #[doc(hidden)]
    pub visible_rows: bool,
    /// Whether to leave out the columns that only one side has.
    #[doc(hidden)]
    pub common_columns: bool,
}

/// The rows to read on one side.
#[derive(Debug, Clone)]
pub struct Source {
    /// With all of its columns, compared or not.
    pub table: Table,
    /// The compared columns, in the order in which they are hashed: by name.
    pub columns: Vec<Column>,
    /// Indexes into `columns`.
    pub key: Vec<usize>,
    /// Whether sketches carry the key, so that differing rows come from an index.
    pub(crate) carries_key: bool,
    /// The types that count by their text only because the other side's do.
    pub(crate) printed: Vec<String>,
    pub(crate) styles: Styles,
    /// The chosen columns of either side that are left out because the other lacks them.
    pub(crate) unpaired: Vec<String>,
    /// SQL expressions of type `text` that each fetched row brings along. They are not compared.
    pub extras: Vec<String>,
    /// One entry a column, or none at all.
    pub tolerances: Vec<Option<Tolerance>>,
    /// The user's filter, and the condition that leaves out some of the table's partitions.
    pub filter: Option<Filter>,
    /// The user's alone.
    pub(crate) chosen_filter: Option<Filter>,
    pub(crate) extent: Extent,
}

impl Source {
    /// Some columns of a table's rows, with no key.
    #[doc(hidden)]
    pub fn of(
        found: (Table, Extent),
        columns: Vec<String>,
        filter: Option<Filter>,
    ) -> Result<Self> {
        let choice = Choice {
            key: Some(Vec::new()),
            include: Some(columns),
            filter,
            ..Choice::default()
        };
        let [source, _] = Plan::within([found.clone(), found], &choice)?.sources;
        Ok(source)
    }

    /// The rows that its table stands for.
    #[doc(hidden)]
    pub fn extent(&self) -> &Extent {
        &self.extent
    }

    /// Those of the compared columns.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| &*column.name)
    }

    /// Its filter, narrowed by more conditions.
    pub(crate) fn filter_and(
        &self,
        more: impl IntoIterator<Item = String>,
    ) -> Result<Option<Filter>> {
        let all = Vec::from_iter(self.filter.iter().map(Filter::to_string).chain(more));
        (!all.is_empty())
            .then(|| Filter::new(&all.join(" AND ")))
            .transpose()
    }

    /// The check that a scan of these rows must pass.
    pub(crate) fn scan_check(&self) -> ScanCheck {
        ScanCheck::of(&self.table, self.filter.as_ref(), &self.extent)
    }
}

/// Two sources with the same columns.
#[derive(Debug, Clone)]
pub struct Plan {
    /// The left one and the right one.
    pub sources: [Source; 2],
    /// Indexes into the sources' columns, in the order in which the left table declares them.
    pub shown: Vec<usize>,
    /// As in [`Choice`].
    pub tracked: bool,
}

/// The words that a sketch needs for a key column, if it can carry it.
pub(crate) fn carried_words(column: &Column) -> Option<usize> {
    shape_words(&column.shape)
}

pub(crate) fn shape_words(shape: &Shape) -> Option<usize> {
    match shape {
        Shape::Scalar(Scalar::Int2 | Scalar::Int4 | Scalar::Int8 | Scalar::Moment(_)) => Some(1),
        Shape::Scalar(Scalar::Uuid) => Some(2),
        _ => None,
    }
}

impl Plan {
    /// Pairs the columns of a left and a right table by name, and settles on a key.
    pub fn new(mut tables: [Table; 2], choice: &Choice) -> Result<Self> {
        let choice = snapshot::inherited_choice(&mut tables, choice);
        let plan = Self::paired(tables, &choice)?;
        snapshot::check_plan(&plan).map(|()| plan)
    }

    /// For tables whose extents are known.
    pub(crate) fn within(found: [(Table, Extent); 2], choice: &Choice) -> Result<Self> {
        let [(left, ours), (right, theirs)] = found;
        let mut plan = Self::new([left, right], choice)?;
        (plan.sources[0].extent, plan.sources[1].extent) = (ours, theirs);
        Ok(plan)
    }

    fn paired(tables: [Table; 2], choice: &Choice) -> Result<Self> {
        for (which, table) in Which::BOTH.into_iter().zip(&tables) {
            if !table.has_rows() {
                return Err(Error::NotATable(table.display_name.clone()).on(which));
            }
        }
        let known = |names: &[String]| {
            let each = names
                .iter()
                .map(|name| find(&tables, name).ok_or_else(|| Error::NoColumn(name.clone())));
            each.collect::<Result<Vec<_>>>()
        };
        let mut excluded = known(&choice.exclude)?;
        excluded.extend(
            choice
                .exclude_where_present
                .iter()
                .filter_map(|name| find(&tables, name)),
        );
        let included = choice.include.as_deref().map(known).transpose()?;
        let key = match &choice.key {
            Some(names) => checked_key(known(names)?, &excluded)?,
            None => found_key(&tables, &excluded, included.as_deref()),
        };

        let is_compared = |name: &String| {
            let chosen = included
                .as_ref()
                .is_none_or(|included| included.contains(name));
            (chosen || key.contains(name)) && !excluded.contains(name)
        };
        let is_unpaired = |name: &String| {
            let is_one_sided = tables.iter().any(|table| table.column(name).is_none());
            choice.common_columns && is_one_sided && is_compared(name) && !key.contains(name)
        };
        let names = tables.iter().flat_map(|table| &table.columns);
        let unpaired = Vec::from_iter(names.map(|column| column.name.clone()).filter(is_unpaired));
        let declared = paired_names(&tables, |name| {
            is_compared(name) && !unpaired.contains(name)
        })?;
        if declared.is_empty() && tables.iter().any(|table| !table.columns.is_empty()) {
            return Err(Error::Argument("no column is left to compare".to_owned()));
        }
        let mut hashed = declared.clone();
        hashed.sort_by(|a, b| name_order(a).cmp(&name_order(b)));
        let indexes = |names: &[String]| -> Vec<usize> {
            names
                .iter()
                .filter_map(|name| hashed.iter().position(|other| other == name))
                .collect()
        };

        let carries_key = tables.iter().all(|table| can_look_up(table, &key));
        let styles = Styles::new(hashed.len(), Style::Json);
        let mut sources = tables.map(|table| Source {
            columns: hashed
                .iter()
                .filter_map(|name| table.column(name))
                .cloned()
                .collect(),
            key: indexes(&key),
            carries_key,
            printed: Vec::new(),
            styles: styles.clone(),
            unpaired: unpaired.clone(),
            extras: Vec::new(),
            tolerances: Vec::new(),
            filter: choice.filter.clone(),
            chosen_filter: choice.filter.clone(),
            extent: Extent::whole(&table),
            table,
        });
        // A snapshot does not say by which form its values were hashed.
        if sources.iter().all(|source| source.table.has_values()) {
            let columns = sources.each_mut().map(|source| &mut *source.columns);
            [sources[0].printed, sources[1].printed] = printed::print_alike(columns);
        }
        let columns = sources.each_ref().map(|source| &*source.columns);
        let tolerances = choice.tolerances.resolve(columns, &sources[0].key)?;
        sources
            .iter_mut()
            .for_each(|source| source.tolerances.clone_from(&tolerances));
        Ok(Self {
            sources,
            shown: indexes(&declared),
            tracked: choice.tracked,
        })
    }

    /// Has plans that share their left table ask it for the same sketch, so that one scan serves all.
    #[doc(hidden)]
    pub fn align(plans: &mut [&mut Self]) {
        let sources = || plans.iter().flat_map(|plan| &plan.sources);
        let carries_key = sources().all(|source| source.carries_key);
        let bytes = sources().filter_map(|source| source.table.bytes).max();
        for source in plans.iter_mut().flat_map(|plan| &mut plan.sources) {
            source.carries_key = carries_key;
            source.table.bytes = source.table.bytes.and(bytes);
        }
    }

    /// One side's source.
    pub fn source(&self, which: Which) -> &Source {
        &self.sources[which as usize]
    }

    pub(crate) fn extents(&self) -> [&Extent; 2] {
        self.sources.each_ref().map(Source::extent)
    }

    /// Indexes of the key's columns. It is empty for a table without a key.
    pub fn key(&self) -> &[usize] {
        &self.sources[0].key
    }

    /// The name of the column at an index.
    pub fn column_name(&self, column: usize) -> &str {
        &self.sources[0].columns[column].name
    }
}

/// The column of either table that a user means: by its exact name, or else as SQL reads it.
fn find(tables: &[Table; 2], written: &str) -> Option<String> {
    let exists = |name: &String| tables.iter().any(|table| table.column(name).is_some());
    [written.to_owned(), fold_identifier(written)]
        .into_iter()
        .find(exists)
}

fn checked_key(key: Vec<String>, excluded: &[String]) -> Result<Vec<String>> {
    for (place, name) in key.iter().enumerate() {
        if excluded.contains(name) {
            return Err(Error::Argument(format!(
                "key column \"{name}\" is also excluded"
            )));
        } else if key[..place].contains(name) {
            return Err(Error::Argument(format!(
                "key column \"{name}\" is named twice"
            )));
        }
    }
    Ok(key)
}

/// The left table's best key that both sides can use, or else the right one's.
fn found_key(tables: &[Table; 2], excluded: &[String], included: Option<&[String]>) -> Vec<String> {
    let usable = |name: &String| match tables.each_ref().map(|table| table.column(name)) {
        _ if excluded.contains(name) => false,
        // A key that the user's own list leaves out is added only where that cannot fail.
        [Some(left), Some(right)] => {
            let harmless = left.readable && right.readable && left.shape.comparable(&right.shape);
            harmless || included.is_none_or(|included| included.contains(name))
        }
        _ => false,
    };
    let mut keys = tables.iter().flat_map(|table| &table.keys);
    keys.find(|key| key.iter().all(usable))
        .cloned()
        .unwrap_or_default()
}

/// The compared columns in the left table's order, once each is known to have a partner.
fn paired_names(tables: &[Table; 2], is_compared: impl Fn(&String) -> bool) -> Result<Vec<String>> {
    let compared = |which: Which| {
        tables[which as usize]
            .columns
            .iter()
            .filter(|column| is_compared(&column.name))
    };
    let partner =
        |which: Which, column: &Column| tables[which.other() as usize].column(&column.name);
    let mut one_sided = Vec::new();
    for which in Which::BOTH {
        let alone = compared(which).filter(|column| partner(which, column).is_none());
        one_sided.extend(alone.map(|column| (which, column.name.clone())));
    }
    if !one_sided.is_empty() {
        return Err(Error::OneSidedColumns(one_sided));
    }
    let checked = |left: &Column| match partner(Which::Left, left) {
        Some(right) if !left.shape.comparable(&right.shape) => Err(Error::IncomparableColumn {
            name: left.name.clone(),
            left: left.type_name.clone(),
            right: right.type_name.clone(),
        }),
        _ => Ok(left.name.clone()),
    };
    compared(Which::Left).map(checked).collect()
}

/// Whether `key` is short, and is one of the table's own keys: unique, indexed and never NULL.
fn can_look_up(table: &Table, key: &[String]) -> bool {
    let words: Option<usize> = key
        .iter()
        .map(|name| table.column(name).and_then(carried_words))
        .sum();
    let is_key =
        |own: &Vec<String>| own.len() == key.len() && own.iter().all(|name| key.contains(name));
    let mut keys = table.keys.iter().chain(table.shard_keys.iter().flatten());
    words.is_some_and(|words| words <= MAX_CARRIED_WORDS) && keys.any(is_key)
}
