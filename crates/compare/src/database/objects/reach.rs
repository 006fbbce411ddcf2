//! Which objects a run takes in, and what the left side calls those of the right.

use super::Kind;
use super::meaning::{DISPLACED, Renames};
use crate::database::{Scope, TablePair};
use crate::{Plan, Which};
use ahash::{AHashMap, AHashSet};

/// A relation's schema and name, unquoted.
pub(super) type Name = [String; 2];

/// No line of parents is longer, whatever a server says.
const MAX_GENERATIONS: usize = 1000;

pub(super) struct Reach<'a> {
    scope: &'a Scope,
    pub renames: Renames,
    /// By their tables' names on the left.
    plans: AHashMap<Name, &'a Plan>,
    /// The names for people of all of the run's tables, planned or not.
    shown: AHashSet<&'a str>,
    /// The first parent of each relation that has one on either side, all by their names on the left.
    pub parents: AHashMap<Name, Name>,
}

impl<'a> Reach<'a> {
    pub fn new(scope: &'a Scope, pairs: &'a [TablePair]) -> Self {
        let (mut renames, mut plans) = (Renames::default(), AHashMap::new());
        for plan in pairs.iter().filter_map(TablePair::plan) {
            let [left, right] = (plan.sources.each_ref())
                .map(|one| [one.table.schema.clone(), one.table.name.clone()]);
            renames
                .tables
                .extend((left != right).then(|| (right, left.clone())));
            plans.insert(left, plan);
        }
        let schemas = scope.renamed_schemas.iter().cloned();
        renames
            .schemas
            .extend(schemas.map(|[left, right]| (right, left)));
        Self {
            scope,
            renames,
            plans,
            shown: pairs.iter().map(|pair| &*pair.name).collect(),
            parents: AHashMap::new(),
        }
    }

    pub fn is_whole_database(&self) -> bool {
        !self.scope.rules_out(Kind::Extension)
    }

    /// A right schema whose namesake is renamed stands for no left one, and gets a name that none has.
    pub fn schema_on_left(&self, which: Which, schema: &str) -> String {
        match (which, self.scope.left_schema(schema)) {
            (Which::Left, _) => schema.to_owned(),
            (_, Some(left)) => left.to_owned(),
            (_, None) => format!("{schema}{DISPLACED}"),
        }
    }

    pub fn on_left(&self, which: Which, name: Name) -> Name {
        let renamed = self
            .renames
            .tables
            .get(&name)
            .filter(|_| which == Which::Right);
        let is_taken =
            which == Which::Right && self.renames.tables.values().any(|left| *left == name);
        let [schema, own] = name.clone();
        renamed.cloned().unwrap_or_else(|| {
            [
                self.schema_on_left(which, &schema),
                if is_taken {
                    format!("{own}{DISPLACED}")
                } else {
                    own
                },
            ]
        })
    }

    /// A relation, and then those above it.
    pub fn line<'n>(&'n self, name: &'n Name) -> impl Iterator<Item = &'n Name> {
        std::iter::successors(Some(name), |name| self.parents.get(*name)).take(MAX_GENERATIONS)
    }

    /// Whether the run takes in a relation. `shown` gives the names for people of those that it knows.
    pub fn has_relation(&self, name: &Name, shown: &AHashMap<Name, String>) -> bool {
        let is_chosen = |name: &Name| {
            let is_named = self.plans.contains_key(name)
                || shown
                    .get(name)
                    .is_some_and(|one| self.shown.contains(&**one));
            match Self::is_displaced(name) {
                true => self.is_whole_database(),
                false => {
                    is_named
                        || (self.scope.lists_tables() && self.scope.chooses(&name[0], &name[1]))
                }
            }
        };
        self.plans.contains_key(name)
            || (self.line(name).any(is_chosen) && !self.line(name).any(|name| self.excludes(name)))
    }

    /// Whether a right relation stands for no left one, since a rename has given its name to another.
    pub fn is_displaced(name: &Name) -> bool {
        name.iter().any(|part| part.ends_with(DISPLACED))
    }

    pub fn excludes(&self, name: &Name) -> bool {
        let [schema, own] = name.each_ref().map(|part| part.trim_end_matches(DISPLACED));
        self.scope.excludes(schema, own)
    }

    /// Whether it takes in a schema itself, or its functions or its types.
    pub fn has_schema(&self, schema: &str, kind: Kind) -> bool {
        let own = schema.trim_end_matches(DISPLACED);
        let is_known = own == schema || (kind != Kind::Schema && self.is_whole_database());
        is_known && !self.scope.rules_out(kind) && self.scope.admits(own, "")
    }

    /// Whether the user has left a column out of the comparison of a table.
    pub fn leaves_out(&self, table: &Name, column: &str) -> bool {
        let plan = self.line(table).find_map(|name| self.plans.get(name));
        plan.is_some_and(|plan| {
            let is_there = plan
                .sources
                .iter()
                .any(|source| source.table.column(column).is_some());
            let source = plan.source(Which::Left);
            is_there
                && !source
                    .names()
                    .chain(source.unpaired.iter().map(String::as_str))
                    .any(|own| own == column)
        })
    }
}

impl Scope {
    /// Whether it chooses tables so narrowly that no object of a kind is compared.
    #[doc(hidden)]
    pub fn rules_out(&self, kind: Kind) -> bool {
        match kind {
            Kind::Extension | Kind::EventTrigger | Kind::LargeObject => {
                !self.lists_tables() || self.narrows()
            }
            Kind::Schema | Kind::Function | Kind::Type => {
                !self.lists_tables() || !self.include.is_empty()
            }
            _ => false,
        }
    }
}
