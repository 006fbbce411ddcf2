//! Loaded parties: what a backend is sent, and what it answers.

use super::protocols::context;
use super::tables::{END, Replay, catalog, tuple};
use super::values::array;
use crate::input::{join, pieces};
use crate::limits::poll;
use crate::{Damage, Target};
use sketchdiff_compare::Mode;
use sketchdiff_party::{Reader, Responder};
use sketchdiff_sketches::hash::Key;
use sketchdiff_structures::kinds::{Links, forest};
use sketchdiff_structures::{Loading, Seat, Session, Site, Tables};

const MEMORY: u64 = 4 << 20;
/// The last byte of an answer: a request for the right side, or records with more to follow.
const REQUEST: u8 = 0;
const SOME_RECORDS: u8 = 1;

fn seeds() -> Vec<Vec<u8>> {
    let seed = |kind: &str, parameters: &[&[u8]], rows: Vec<Vec<u8>>| {
        let spec = [&[kind.len() as u8], kind.as_bytes(), &parameters.concat()].concat();
        join([spec, Damage::NONE.into()].into_iter().chain(rows))
    };
    let rows = |row: &dyn Fn(&[u8]) -> Vec<u8>| Vec::from([b"a1", b"b2", b"c3"].map(|id| row(id)));
    let (unbounded, place, null) = (&[0; 9][..], &[0; 10][..], &[0xff; 4][..]);
    let root = [&[0, 2, 0, 0, 0, 1, b'r'], null].concat();
    let links = || [vec![root.clone()], rows(&|id| tuple(&[id, b"r"]))].concat();
    let far = [1.0, 9.0].map(f64::to_le_bytes);
    let points = || rows(&|id| tuple(&[&array(&[&f64::from(id[0]).to_be_bytes(), &[0; 8]])]));
    vec![
        seed(
            "sets",
            &[&[0, 1, 0, 0], unbounded],
            rows(&|id| tuple(&[&array(&[id, id])])),
        ),
        seed(
            "sets",
            &[&[2, 3, 1, 4], unbounded],
            rows(&|id| tuple(&[id, &id[..1], place])),
        ),
        // Counts, shingles of one character, and the columns `n` and, as the set, `s`.
        seed(
            "sets",
            &[
                &[4, 1, 0, 0],
                unbounded,
                &[1, 1, 1],
                &1i64.to_le_bytes(),
                b"\0\x01\0n\x01\x01\0s",
            ],
            rows(&|id| tuple(&[id, &array(&[&id[1..]])])),
        ),
        seed("graph", &[&[0], unbounded], rows(&|id| tuple(&[id, b"r"]))),
        seed("forest", &[&[0]], links()),
        seed("forest", &[&[1]], links()),
        seed("points", &[&[0, 0, 0], far.as_flattened()], points()),
        seed("points", &[&[0, 1, 0], &1i64.to_le_bytes()], points()),
        seed(
            "points",
            &[&[1, 1, 2], &1i64.to_le_bytes()],
            rows(&|id| tuple(&[&[&[0, 0, 0, 16], id].concat()])),
        ),
    ]
}

fn load(which: u8, kind: &[u8], rows: &[&[u8]]) -> Option<(Seat, Vec<u8>)> {
    let spec = [&[1, which][..], &[7; 16], &MEMORY.to_le_bytes(), kind].concat();
    let mut loading = Loading::new(&spec, &poll).ok()?;
    rows.iter().try_for_each(|row| loading.add(row)).ok()?;
    loading.finish().ok()
}

/// An input is a kind with its parameters, damage to the line, and the left's rows. The right has
/// all but the last.
pub const PARTIES: Target = Target::new("parties", seeds, |input| {
    let pieces = Vec::from_iter(pieces(input));
    let [kind, edits, rows @ ..] = &pieces[..] else {
        return None;
    };
    let (mut left, mut answer) = load(0, kind, rows)?;
    let (mut right, _) = load(1, kind, rows.split_last()?.1)?;
    let mut damage = Damage::new(edits, 8);
    loop {
        let message = match answer.split_last()? {
            (&REQUEST, request) => {
                let reply = right.answer(&damage.pass(request)).ok()?;
                damage.pass(&reply)
            }
            (&SOME_RECORDS, _) => Vec::new(),
            _ => return Some(()),
        };
        answer = left.answer(&message).ok()?;
    }
})
.may_be_long();

/// The rows of the catalog queries on a table.
fn look_up() -> Vec<u8> {
    let login = tuple(&[b"role", b"database", &[0], &[1], &[0], &[0]]);
    join([tuple(&[&[0, 0, 0, 9]]), END, catalog(false), login, END])
}

/// An input is the answers in a reply of `_party_look_up`, before they are compressed.
pub const LOOK_UP: Target = Target::new(
    "party_look_up",
    || {
        let mut server = Replay::new(&look_up());
        let (reply, _) = Site::look_up_ahead(&mut server, "t", false, None, &poll).unwrap();
        let answers = Reader::new(&reply[16..]).inflated(&context(Key([0, 0])));
        vec![answers.unwrap().to_vec()]
    },
    |input| {
        let context = context(Key([0, 0]));
        let mut reply = context.writer();
        reply.u128(0).deflated(&context, input);
        let (reply, hash) = (reply.finish().ok()?, [&[16][..], &[0; 16], &[2]].concat());
        let rows: [&[&[u8]]; 3] = [&[b"0.2.0", &[1]], &[&reply], &[&hash]];
        let mut link = Replay::new(&join(rows.into_iter().flat_map(|row| [tuple(row), END])));
        let session = Session::alone(Site::new(&mut link, Mode::Extension));
        forest::fingerprint(&links(), session, 0).ok().map(drop)
    },
);

fn links() -> Links {
    Links {
        tables: Tables {
            names: ["t", "t"].map(str::to_owned),
            filter: None,
        },
        columns: ["id", "note"].map(str::to_owned),
    }
}

/// An input is all that the left backend sends after its catalog.
pub const ANSWERS: Target = Target::new(
    "party_answers",
    || {
        let answers: [&[u8]; 3] = [b"ask\0", b"\0\x01\x01a\x01\x01b\x01", b"\0\x01\x01c\0\x02"];
        vec![join(
            answers
                .into_iter()
                .flat_map(|answer| [tuple(&[answer]), END]),
        )]
    },
    |input| {
        let table = join([tuple(&[b"0.1.0", &[0]]), END, look_up()]);
        let replies = join(vec![join([tuple(&[b""]), END]); 4]);
        let sent = [input, &replies].map(|answers| join([&table, answers]));
        let [mut left, mut right] = sent.each_ref().map(|rows| Replay::new(rows));
        let [left, right] = [&mut left, &mut right].map(|link| Site::new(link, Mode::Extension));
        let mut results = forest::nodes(&links(), Session::new(left, right)).ok()?;
        _ = forest::differing(&results);
        results
            .for_each(|record| forest::Node::read(record).map(drop))
            .ok()
    },
);
