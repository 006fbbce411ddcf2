//! From rows and a target's catalog to the statements of a repair.

use super::replay::{END, answer, replay, tuple};
use super::server::OID;
use super::{MEGABYTES, Process, plan};
use crate::Target;
use crate::input::{join, pick, pieces, split};
use crate::targets::values::array;
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::sql::Filter;
use sketchdiff_compare::{Choice, Comparison, Error, Mode, Result, Source, Which};
use sketchdiff_repair::{Delivery, Options, Repair, Sequences, Triggers};

/// A table with a unique index, a foreign key to itself, a trigger and a sequence.
fn facts() -> Vec<Vec<u8>> {
    let (yes, no, [id, note]) = (
        &[1],
        &[0],
        ["id", "note"].map(|name| array(&[name.as_bytes()])),
    );
    let equals = array(&[b"OPERATOR(pg_catalog.=)"]);
    vec![
        tuple(&[&array(&[&OID]), yes, no, no, no, b"public"]),
        END,
        tuple(&[b"id", b"pg_catalog.int8", yes, no, no]),
        tuple(&[b"note", b"pg_catalog.text", no, no, no]),
        END,
        tuple(&[&note, &array(&[b"t_note_key"])]),
        END,
        tuple(&[&OID, &OID, &id, &note, &equals, yes, no]),
        END,
        tuple(&[no, b"public.t", b"audit", b"O", no, no, &[0; 4]]),
        END,
        tuple(&[b"id", b"public.t_id_seq", yes, &[0x7f; 8], yes]),
        END,
        // No subscription writes to it.
        END,
        // The checksum of a table whose rows prove not to be unique.
        tuple(&[b"0"]),
        END,
    ]
}

fn seed(choices: u8) -> Vec<u8> {
    let (digest, new, old) = (&[b'a'; 32], "it's\t\\é".as_bytes(), b"$repair$");
    join(
        [&[choices][..], digest, new, old]
            .map(<[u8]>::to_vec)
            .into_iter()
            .chain(facts()),
    )
}

/// Takes any statements, and has no table to scan afterwards.
#[derive(Default)]
struct Listener {
    heard_rows: bool,
}

impl sketchdiff_repair::Target for Listener {
    fn execute(&mut self, statements: &str) -> Result<()> {
        if statements.starts_with("INSERT INTO pg_temp.") {
            self.heard_rows = true;
            let statement = statements.strip_suffix(";\n").unwrap();
            assert!(Filter::new(statement).is_ok(), "a value left its literal");
            let is_unsafe = |character: char| character.is_control() && character != '\n';
            assert!(!statement.contains(is_unsafe), "a terminal would obey it");
        }
        Ok(())
    }

    fn scan(&mut self, _: &Source, _: Spec) -> Result<Totals> {
        Err(Error::Cancelled)
    }
}

/// An input is a byte of choices, a row's digest, a text for each side, and the target's catalog.
pub const REPAIR: Target = Target::new(
    "repairs",
    || Vec::from_iter([0, 1, 2, 4, 8, 16, 32].map(seed)),
    |input| {
        let [choices, digest, new, old] = split(input);
        let choices = *choices.first()?;
        let (mut options, mut choice) = (Options::default(), Choice::default());
        choice.key = (choices & 1 > 0).then(Vec::new);
        options.no_delete = choices & 2 > 0;
        options.triggers = pick(&[Triggers::Fire, Triggers::Skip], choices >> 2);
        options.sequences = pick(&[Sequences::Advance, Sequences::Keep], choices >> 3);
        let deliveries = [
            Delivery::Script,
            Delivery::OwnTransaction,
            Delivery::CallersTransaction,
        ];
        let delivery = pick(&deliveries, choices >> 4);

        // One row to insert, two to update and one to delete.
        let table = |ids: [i64; 3], more: &[&[u8]]| {
            answer(ids.map(|id| tuple(&[&[&id.to_be_bytes()[..]], more].concat())))
        };
        let rows = table([1, 2, 3], &[new]);
        // No subscription writes to the source.
        let source = join([rows.clone(), rows, answer([])]);
        // A row that is found by a string also says whether its encoding has spare codes.
        let texts: &[&[u8]] = match choice.key {
            Some(_) => &[digest, b"false"],
            None => &[digest],
        };
        let target = join([
            table([2, 3, 4], &[old]),
            table([2, 3, 4], &[old, &array(texts)]),
            join(pieces(input).skip(4)),
        ]);
        let [mut source, mut target] = [source, target].map(|rows| replay(&rows, Mode::Stream));
        let mut comparison = Comparison::new(&mut source, &mut target, &Process);
        let mut repair = Repair::new(options, delivery, &Process).unwrap();
        repair
            .add(&mut comparison, &plan(&choice), Which::Right)
            .ok()?;
        repair.warnings();
        let mut listener = Listener::default();
        _ = repair.run(&mut listener);
        listener.heard_rows.then_some(())
    },
)
.megabytes(MEGABYTES);
