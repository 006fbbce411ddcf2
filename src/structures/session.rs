//! From the arguments that table-level functions share to a session.

use crate::pg::call::required;
use crate::pg::{Call, catalog, check_interrupts};
use crate::table::session::{Backend, is_set, remote_argument, with_connections};
use sketchdiff_compare::sql::Filter;
use sketchdiff_compare::{Error, Mode, Result, Which};
use sketchdiff_structures::{DEFAULT_MEMORY_LIMIT, Session, Site, Tables, parse_memory_limit};

/// The two tables, and how to reach them.
pub struct Sides {
    pub tables: Tables,
    remote: Option<String>,
    memory_limit: usize,
    visible_rows: bool,
}

impl Sides {
    /// Reads `left_table`, which is first, `right_table` and `remote` from `right_index` on, and
    /// the rest by name. Do this before anything that can fail, so
    /// that no error logs a password with the statement.
    pub fn new(call: &Call, right_index: usize) -> Result<Self> {
        let remote = remote_argument(call, right_index + 1);
        let mut sides = Self::left_only(call)?;
        match (call.text(right_index), &remote) {
            (Some(right), _) => sides.tables.names[1] = right,
            (None, Some(_)) => {}
            (None, None) => {
                let message = "give right_table, remote or both to compare with";
                return Err(Error::Argument(message.to_owned()));
            }
        }
        Ok(Self { remote, ..sides })
    }

    /// The same for a function that has no `right_table` and no `remote`.
    pub fn left_only(call: &Call) -> Result<Self> {
        let name = catalog::relation_name(required(call.oid(0), "left_table")?);
        let name = name.map_err(|error| error.on(Which::Left))?;
        let text = |name| call.index_of(name).and_then(|index| call.text(index));
        let limit = text(c"memory_limit").as_deref().map(parse_memory_limit);
        Ok(Self {
            tables: Tables {
                names: [name.clone(), name],
                filter: text(c"row_filter")
                    .as_deref()
                    .map(Filter::new)
                    .transpose()?,
            },
            remote: None,
            visible_rows: is_set(call, c"visible_rows"),
            memory_limit: limit.unwrap_or(Ok(DEFAULT_MEMORY_LIMIT))?,
        })
    }

    pub fn remote(&self) -> Option<&str> {
        self.remote.as_deref()
    }

    /// Runs `work` read-only, and frees its parties whatever happens.
    pub fn run<T>(&self, work: impl FnOnce(Session) -> Result<T>) -> Result<T> {
        with_connections(self.remote.as_deref(), |left, right| {
            let right = match self.remote {
                Some(_) => Site::new(right, Mode::Extension),
                None => Site::in_backend(right),
            };
            work(self.limited(Session::new(Site::in_backend(left), right)))
        })
    }

    /// The same without the right side.
    pub fn run_left<T>(&self, work: impl FnOnce(Session) -> Result<T>) -> Result<T> {
        with_connections(None, |left, _| {
            work(self.limited(Session::alone(Site::in_backend(left))))
        })
    }

    fn limited<'a>(&self, mut session: Session<'a>) -> Session<'a> {
        (session.memory_limit, session.poll) = (self.memory_limit, &check_interrupts);
        session.visible_rows = self.visible_rows;
        session.host = Some(&Backend);
        session
    }
}

/// An optional `bigint` argument that counts something.
pub fn count(call: &Call, index: usize, name: &str) -> Result<Option<u64>> {
    let checked = |value: i64| {
        u64::try_from(value)
            .map_err(|_| Error::Argument(format!("{name} must not be negative, and is {value}")))
    };
    call.bigint(index).map(checked).transpose()
}

/// An optional `text` argument that names one of a party's choices.
pub fn choice<T>(call: &Call, index: usize) -> Result<T>
where
    T: Default + std::str::FromStr<Err = sketchdiff_party::Error>,
{
    let parsed = call
        .text(index)
        .map_or_else(|| Ok(T::default()), |name| name.parse());
    parsed.map_err(sketchdiff_structures::reported)
}
