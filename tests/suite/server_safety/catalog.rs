//! The extension's functions and types, as the catalog has them.

use std::collections::HashSet;

use sketchdiff_testkit::Session;

pub struct Function {
    pub name: String,
    /// The code that it runs, which overloads share.
    pub body: String,
    pub is_aggregate: bool,
    pub is_volatile: bool,
    pub result: String,
    pub arguments: Vec<Argument>,
}

pub struct Argument {
    /// Empty if it has none.
    pub name: String,
    pub type_name: String,
    pub is_variadic: bool,
}

/// The overloads with the most general and the most arguments come first. The schema must be on
/// the search path.
pub fn functions(session: &Session) -> Vec<Function> {
    let rows = session.rows(
        "select p.proname, md5(coalesce(step.prosrc, p.prosrc) || p.proname), p.prokind = 'a',
                p.provolatile = 'v', p.prorettype::regtype, p.provariadic <> 0,
                array_to_string(p.proargtypes::regtype[], ','), coalesce(array_to_string(p.proargnames, ','), '')
         from pg_proc p left join pg_aggregate on aggfnoid = p.oid left join pg_proc step on step.oid = aggtransfn
         where p.pronamespace = 'sketchdiff'::regnamespace
         order by 1, '\"any\"'::regtype = any (p.proargtypes) desc, p.pronargs desc, 7",
    );
    assert!(rows.len() > 100, "the catalog has too few functions");
    let function = |row: Vec<String>| {
        let types: Vec<_> = row[6].split_terminator(',').collect();
        let mut names = row[7].split(',');
        let argument = |(index, type_name): (usize, &&str)| Argument {
            name: names.next().unwrap_or_default().into(),
            type_name: (*type_name).into(),
            is_variadic: row[5] == "t" && index + 1 == types.len(),
        };
        Function {
            name: row[0].clone(),
            body: row[1].clone(),
            is_aggregate: row[2] == "t",
            is_volatile: row[3] == "t",
            result: row[4].clone(),
            arguments: types.iter().enumerate().map(argument).collect(),
        }
    };
    rows.into_iter().map(function).collect()
}

/// One of each set of overloads that run the same code.
pub fn distinct_functions(session: &Session) -> Vec<Function> {
    let (mut functions, mut seen) = (functions(session), HashSet::new());
    functions.retain(|function| seen.insert(function.body.clone()));
    functions
}

/// The sketch types.
pub fn types(session: &Session) -> Vec<String> {
    let types = session.lines(
        "select typname from pg_type
         where typnamespace = 'sketchdiff'::regnamespace and typtype = 'b' and typelem = 0 order by 1",
    );
    assert!(types.len() > 5, "the catalog has too few types");
    types
}

impl Function {
    /// Whether only the server can call it to any purpose.
    pub fn is_for_the_server(&self) -> bool {
        self.takes("internal") || self.result.ends_with("trigger")
    }

    pub fn takes(&self, type_name: &str) -> bool {
        (self.arguments.iter()).any(|argument| argument.type_name == type_name)
    }

    pub fn call(&self, arguments: &[String]) -> String {
        format!("sketchdiff.{}({})", self.name, arguments.join(", "))
    }

    /// A query that makes the call and has its result printed. An aggregate sees `n` from 1 to 3.
    pub fn query(&self, arguments: &[String]) -> String {
        let printed = match &*self.result {
            "internal" | "trigger" | "event_trigger" => "result is null",
            _ => "length(result::text)",
        };
        let rows = if self.is_aggregate { 3 } else { 1 };
        format!(
            "select {printed} from (select {} as result from generate_series(1, {rows}) n) as call",
            self.call(arguments)
        )
    }
}
