//! Sets of sets.

use super::{KEY, Protocol, context, drawn};
use sketchdiff_party::{Responder, Result, run};
use sketchdiff_sets::{
    self as sets, Collection, Element, ElementType, Labels, Options, Server, Set,
};
use std::sync::LazyLock;

static WORDS: LazyLock<Vec<String>> =
    LazyLock::new(|| (0..400).map(|word| format!("w{word}")).collect());

pub struct Sets;

/// The scenes from this one on speak version 2, and have labels.
const SECOND_VERSION: u8 = 15;

/// Sets that differ slightly, one that repeats and one that is new. In scenes 10 to 14 they are too
/// many for the first table of ids. Scenes 15 to 19 take a copy, and the last two take patches.
fn rows(scene: u8, is_right: bool) -> (ElementType, Vec<Vec<Element<'static>>>) {
    let (element_type, count, size, changed) = match scene {
        ..10 | SECOND_VERSION => (ElementType::Text, 8, 60, 3),
        20 => (ElementType::Text, 12, 400, 2),
        21 => (ElementType::Integer, 12, 400, 2),
        _ => (ElementType::Integer, 60, 6, 40),
    };
    let element = |word: usize| match element_type {
        ElementType::Text => Element::Text(&WORDS[word]),
        _ => Element::Integer(word as i64),
    };
    let set = |row: usize| {
        let shared = (0..size).map(|at| drawn(row * size + at, 200));
        let extra = (is_right && row < changed).then_some(399 - row);
        let mut set = Vec::from_iter(shared.chain(extra).map(element));
        set.sort();
        set
    };
    let extra = [count - 1, count].into_iter().filter(|_| is_right);
    (element_type, (0..count).chain(extra).map(set).collect())
}

fn load(scene: u8, is_right: bool) -> Collection {
    let (element_type, rows) = rows(scene, is_right);
    let mut own = Collection::new(&context(KEY), element_type).unwrap();
    rows.into_iter().for_each(|set| own.add(set).unwrap());
    if scene >= SECOND_VERSION {
        let mut labels = Labels::new(own.context());
        (0..own.sets().len()).for_each(|row| labels.push(WORDS[row].as_bytes()).unwrap());
        own.set_labels(labels).unwrap();
    }
    own
}

impl Protocol for Sets {
    const SCENES: u8 = 22;
    const MESSAGES: usize = 10;

    fn right(scene: u8) -> impl Responder {
        Server::new(load(scene, true))
    }

    fn left(scene: u8, right: &mut dyn Responder) -> Result<bool> {
        let options = Options {
            protocol: sets::Protocol::ALL[usize::from(if scene < 20 { scene % 5 } else { 0 })],
            max_difference: (scene / 5 == 1).then_some(4),
        };
        let diff = match scene {
            ..SECOND_VERSION => sets::diff,
            _ => sets::diff_within_copy,
        };
        let (difference, _) = run(diff(load(scene, false), options), right)?;
        // Each side, with what only the other has, must come to the same.
        let mut sides = [false, true].map(|is_right| rows(scene, is_right).1);
        for change in difference.iter() {
            let change = change?;
            for (side, set) in sides.iter_mut().zip([change.right, change.left]) {
                match set {
                    Some(Set::Elements(set)) if change.copies <= 2 => {
                        side.extend(vec![set.to_vec(); change.copies as usize]);
                    }
                    Some(_) => return Ok(false),
                    None => {}
                }
            }
        }
        sides.iter_mut().for_each(|side| side.sort());
        Ok(sides[0] == sides[1])
    }
}
