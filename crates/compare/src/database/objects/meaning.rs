//! What a printed definition means, apart from how one major prints it.
//!
//! A server prints an expression with every operation in parentheses, so nesting is all the parsing
//! that this needs. Each rule here joins two spellings that a dump and a restore turn into one another.

use ahash::AHashMap;

/// It ends a right side's name that a rename has given to something else. No real name has it.
pub(super) const DISPLACED: char = '\0';
/// Deeper brackets count as plain marks.
const MAX_DEPTH: usize = 200;
/// The names that a restore gives to result columns which had none, after their casts.
const MADE_UP_NAMES: [&str; 14] = [
    "bool",
    "bpchar",
    "date",
    "float8",
    "int2",
    "int4",
    "int8",
    "interval",
    "jsonb",
    "numeric",
    "text",
    "timestamptz",
    "uuid",
    "varchar",
];

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Token {
    /// Without any quotes, which one major needs and another does not.
    Name(String),
    /// A keyword, an operator, a number or a string, as it is written.
    Mark(String),
    /// What stands in these brackets.
    Group(char, Vec<Token>),
}

use Token::{Group, Mark, Name};

impl Token {
    fn is(&self, text: &str) -> bool {
        matches!(self, Mark(own) if own == text)
    }
}

/// The left side's name for each schema and each table that the right has under another.
#[derive(Default)]
pub(super) struct Renames {
    pub schemas: AHashMap<String, String>,
    pub tables: AHashMap<[String; 2], [String; 2]>,
}

/// The length of a text that starts with a quote, in which two quotes stand for one.
fn quoted_length(text: &str, quote: char) -> usize {
    let mut end = 0;
    while text[end..].starts_with(quote) {
        end = text[end + 1..]
            .find(quote)
            .map_or(text.len(), |at| end + at + 2);
    }
    end
}

/// The same for one in dollar quotes.
fn dollar_length(text: &str) -> Option<usize> {
    let tag = &text[..text[1..].find('$')? + 2];
    let is_tag = tag[1..tag.len() - 1]
        .chars()
        .all(|one| one.is_ascii_lowercase());
    Some(text[tag.len()..].find(tag).filter(|_| is_tag)? + 2 * tag.len())
}

/// The tokens up to the bracket that closes them, or to the end.
fn read(text: &mut &str, depth: usize) -> Vec<Token> {
    let is_word = |one: char| one.is_alphanumeric() || one == '_';
    let mut tokens = Vec::new();
    while let Some(first) = {
        *text = text.trim_start();
        text.chars().next()
    } {
        let run =
            |is_part: &dyn Fn(char) -> bool| text.find(|one| !is_part(one)).unwrap_or(text.len());
        let length = match first {
            '"' | '\'' => quoted_length(text, first),
            '$' => dollar_length(text).unwrap_or(1),
            ':' => run(&|one| one == ':'),
            _ if is_word(first) => run(&is_word),
            _ => first.len_utf8(),
        };
        let word;
        (word, *text) = text.split_at(length);
        tokens.push(match first {
            '(' | '[' if depth < MAX_DEPTH => Group(first, read(text, depth + 1)),
            ')' | ']' if depth > 0 => break,
            '"' => Name(
                word[1..]
                    .strip_suffix('"')
                    .unwrap_or(word)
                    .replace("\"\"", "\""),
            ),
            'a'..='z' | '_' => Name(word.to_owned()),
            _ => Mark(word.to_owned()),
        });
    }
    tokens
}

/// The tokens of a definition, in one spelling and under the left side's names.
pub(super) fn meaning(mut definition: &str, renames: &Renames) -> Vec<Token> {
    normal(read(&mut definition, 0), renames)
}

fn normal(tokens: Vec<Token>, renames: &Renames) -> Vec<Token> {
    let inner = |token| match token {
        Group(bracket, inside) => {
            let mut inside = normal(inside, renames);
            // Some majors print `AT TIME ZONE` in one more pair.
            match (bracket, &inside[..]) {
                ('(', [Group('(', _)]) => inside.remove(0),
                _ => Group(bracket, inside),
            }
        }
        other => other,
    };
    let mut tokens = Vec::from_iter(tokens.into_iter().map(inner));
    rename(&mut tokens, renames);
    ["AND", "OR"]
        .into_iter()
        .fold(respelled(&tokens), flattened)
}

fn rename(mut tokens: &mut [Token], renames: &Renames) {
    while !tokens.is_empty() {
        let mut done = 1;
        match tokens {
            [Name(first), dot, rest @ ..] if dot.is(".") => {
                let table = rest.first_mut().and_then(|second| match second {
                    Name(name) => Some((renames.tables.get(&[first.clone(), name.clone()])?, name)),
                    _ => None,
                });
                // A table's own name qualifies its columns.
                let as_table = || {
                    renames
                        .tables
                        .iter()
                        .find(|(right, left)| right[1] == *first && !left[1].ends_with(DISPLACED))
                        .map(|(_, left)| &left[1])
                };
                if let Some(([schema, left], name)) = table {
                    (*first, *name) = (schema.clone(), left.clone());
                } else if let Some(left) = renames.schemas.get(first).or_else(as_table) {
                    *first = left.clone();
                }
                done = 3;
            }
            [Name(setting), to, path @ ..] if setting == "search_path" && to.is("TO") => {
                let listed = path.iter_mut().map_while(|token| match token {
                    Mark(text) if text == "," || text.starts_with('\'') => Some(text),
                    _ => None,
                });
                for text in listed {
                    let name = text.trim_matches('\'');
                    if let Some(left) = renames.schemas.get(name) {
                        *text = format!("'{left}'");
                    } else if renames.schemas.values().any(|left| left == name) {
                        text.push(DISPLACED);
                    }
                }
            }
            [string @ Mark(_), cast, Name(kind), ..]
                if cast.is("::") && kind.starts_with("reg") =>
            {
                if let Mark(text) = string
                    && let Some(name) = text
                        .strip_prefix('\'')
                        .and_then(|rest| rest.strip_suffix('\''))
                    && !name.contains('\'')
                {
                    *string = Group('\'', meaning(name, renames));
                }
            }
            _ => {}
        }
        let done = done.min(tokens.len());
        tokens = &mut tokens[done..];
    }
}

fn respelled(mut tokens: &[Token]) -> Vec<Token> {
    let mut out: Vec<Token> = Vec::new();
    while let Some(first) = tokens.first() {
        let follows_cast =
            || (out.iter().rev().take_while(|token| !token.is(","))).any(|token| token.is("::"));
        let taken = match tokens {
            // From PostgreSQL 14, a procedure's arguments all have their modes.
            [word, ..] if word.is("IN") && out.last().is_none_or(|last| last.is(",")) => 1,
            [word, Name(name), ..]
                if word.is("AS")
                    && (name == "?column?"
                        || (MADE_UP_NAMES.contains(&&**name) && follows_cast())) =>
            {
                2
            }
            // `varchar_column IN (…)` casts an array, and once restored casts each element.
            [
                Group('(', inside),
                cast,
                kind @ Name(_),
                Group('[', none),
                ..,
            ] if cast.is("::")
                && none.is_empty()
                && let [word, Group('[', elements)] = &inside[..]
                && word.is("ARRAY") =>
            {
                let each = (elements.split(|token| token.is(",")))
                    .map(|element| vec![Group('(', element.to_vec()), cast.clone(), kind.clone()]);
                out.extend([
                    word.clone(),
                    Group('[', Vec::from_iter(each).join(&Mark(",".to_owned()))),
                ]);
                4
            }
            _ => {
                out.push(first.clone());
                1
            }
        };
        tokens = &tokens[taken..];
    }
    out
}

/// `BETWEEN` is an `AND` within another, until it is restored.
fn flattened(tokens: Vec<Token>, word: &str) -> Vec<Token> {
    let has_word = |tokens: &[Token]| tokens.iter().any(|token| token.is(word));
    if !has_word(&tokens) {
        return tokens;
    }
    let each = tokens
        .split(|token| token.is(word))
        .map(|operand| match operand {
            [Group('(', inside)] if has_word(inside) => &inside[..],
            other => other,
        });
    Vec::from_iter(each).join(&Mark(word.to_owned()))
}

/// Whether two meanings are the same but for one table's name before some columns. From PostgreSQL 16, a
/// query on one table leaves it out, and a query on several never does.
pub(super) fn agree<'a>(
    mut left: &'a [Token],
    mut right: &'a [Token],
    table: &mut Option<&'a str>,
) -> bool {
    loop {
        let is_qualified = |tokens: &[Token]| matches!(tokens, [Name(_), dot, ..] if dot.is("."));
        if is_qualified(left) != is_qualified(right) {
            let longer = if is_qualified(left) {
                &mut left
            } else {
                &mut right
            };
            match &longer[0] {
                Name(name) if *table.get_or_insert(name) == name => *longer = &longer[2..],
                _ => return false,
            }
            // A function or a type of another schema is no column.
            if matches!(longer, [_, Group('(', _), ..]) {
                return false;
            }
        }
        match (left.split_off_first(), right.split_off_first()) {
            (None, None) => return true,
            (Some(Group(one, ours)), Some(Group(other, theirs)))
                if one == other && agree(ours, theirs, table) => {}
            (Some(Group(..)), _) => return false,
            (one, other) if one != other => return false,
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn are_same(left: &str, right: &str) -> bool {
        let mut renames = Renames::default();
        renames
            .schemas
            .insert("legacy".to_owned(), "app".to_owned());
        let names = |name: &str| ["public", name].map(str::to_owned);
        renames.tables.insert(names("sales"), names("orders"));
        agree(
            &meaning(left, &Renames::default()),
            &meaning(right, &renames),
            &mut None,
        )
    }

    #[test]
    fn spellings_of_one_definition_agree() {
        for (left, right) in [
            (
                "btree (((at AT TIME ZONE 'utc'::text)))",
                "btree ((at AT TIME ZONE 'utc'::text))",
            ),
            (
                "SET search_path TO 'app', 'x'",
                "SET search_path TO 'legacy', 'x'",
            ),
            (
                "SELECT t.a, t.json FROM public.t",
                "SELECT a,\n \"json\" FROM public.t",
            ),
            (
                "CHECK ((((a >= 1) AND (a <= 5)) AND b))",
                "CHECK (((a >= 1) AND (a <= 5) AND b))",
            ),
            (
                "ANY ((ARRAY['a'::character varying, 'b,'::character varying])::text[])",
                "ANY (ARRAY[('a'::character varying)::text, ('b,'::character varying)::text])",
            ),
            (
                "SELECT 1 UNION SELECT 'a'::text",
                "SELECT 1 AS \"?column?\" UNION SELECT 'a'::text AS text",
            ),
            (
                "PROCEDURE p(a integer, b text)",
                "PROCEDURE p(IN a integer, IN b text)",
            ),
            (
                "nextval('app.ids'::regclass)",
                "nextval('legacy.ids'::regclass)",
            ),
            (
                "SELECT orders.id FROM public.orders",
                "SELECT sales.id FROM public.sales",
            ),
        ] {
            assert!(are_same(left, right), "{left}");
        }
    }

    #[test]
    fn different_definitions_do_not() {
        for (left, right) in [
            ("SELECT a.id FROM a, b", "SELECT b.id FROM a, b"),
            ("SELECT a.id, b.id FROM a, b", "SELECT id, id FROM a, b"),
            ("SELECT public.lower(a)", "SELECT lower(a)"),
            ("(((a OR b) AND c))", "((a OR (b AND c)))"),
            ("((NOT (a AND b)) AND c)", "((NOT a) AND b AND c)"),
            ("DEFAULT 'a  b'", "DEFAULT 'a b'"),
            ("DEFAULT 'legacy.x'::text", "DEFAULT 'app.x'::text"),
            (
                "AS $function$ select  1 $function$",
                "AS $function$ select 1 $function$",
            ),
            ("SELECT a AS x, b AS y", "SELECT a AS y, b AS x"),
            ("(\"A\" > 0)", "(a > 0)"),
            ("(a > 0)", "(a >= 0)"),
            ("SET search_path TO 'app'", "SET search_path TO 'app'"),
            (
                "SELECT a::integer AS a, b AS date",
                "SELECT a::integer AS a, b",
            ),
        ] {
            assert!(!are_same(left, right), "{left}");
        }
    }

    #[test]
    fn any_text_is_read() {
        let deep = "(".repeat(100_000);
        for text in [
            "\"",
            "'",
            "$",
            "$a$",
            "é\"é",
            ")a]",
            "a.",
            "'::regclass",
            &deep,
        ] {
            assert!(are_same(text, text));
        }
    }
}
