//! A right side that reconciles sets faithfully, but other sets than its graph, forest or points
//! give. Its digests are all sound, so they shield nothing that is built from the sets.

use super::{KEY, Protocol, context};
use crate::Target;
use sketchdiff_party::{Responder, Result, run};
use sketchdiff_sets::{Collection, Element, ElementType, Options, Server, Set, diff, set_id};

/// A channel's turn, a kind, and two sets, an element and a value. All zeros change nothing.
type Edit = [u8; 8];

/// All the sets behind `channel`.
fn fetch(right: &mut impl Responder, channel: u8) -> Result<Vec<Vec<u64>>> {
    let nothing = Collection::new(&context(KEY), ElementType::Integer)?;
    let mut line = |request: &[u8]| right.answer(&[&[channel], request].concat());
    let (difference, _) = run(diff(nothing, Options::default()), &mut line)?;
    let code = |element: &Element| match element {
        Element::Integer(value) => value.cast_unsigned(),
        _ => unreachable!("the sets are of integers"),
    };
    let mut sets = Vec::new();
    for change in difference.iter() {
        let change = change?;
        if let Some(Set::Elements(set)) = change.right {
            sets.extend(vec![
                Vec::from_iter(set.iter().map(code));
                change.copies as usize
            ]);
        }
    }
    Ok(sets)
}

fn apply([_, kind, set, other, element, value, ..]: Edit, sets: &mut Vec<Vec<u64>>) -> Option<()> {
    let place = |byte: u8, length: usize| usize::from(byte).checked_rem(length);
    let (at, other) = (
        place(set, sets.len())?,
        sets[place(other, sets.len())?].clone(),
    );
    let element = place(element, sets[at].len());
    match kind % 9 {
        0 => sets[at][element?] ^= u64::from(value),
        1 => sets[at][element?] ^= 1 << (value % 64),
        2 => _ = sets[at].swap_remove(element?),
        3 => sets[at].push(other[place(value, other.len())?]),
        4 => sets[at].push(set_id(KEY, &other)),
        5 => sets[at].clear(),
        6 => sets.extend(vec![other; usize::from(value % 4)]),
        7 => sets.truncate(at),
        _ => _ = sets.swap_remove(at),
    }
    Some(())
}

fn serve<'a>(mut sets: Vec<Vec<u64>>, edits: impl Iterator<Item = &'a Edit>) -> Result<Server> {
    edits.for_each(|edit| _ = apply(*edit, &mut sets));
    let mut own = Collection::new(&context(KEY), ElementType::Integer)?;
    sets.into_iter().try_for_each(|set| own.add_codes(set))?;
    Ok(Server::new(own))
}

/// An input is a scene, then edits to the sets.
pub const fn impostor<P: Protocol>(name: &'static str) -> Target {
    let seeds = || {
        let seed = |&scene: &u8| [&[scene], &Edit::default()[..]].concat();
        P::SCENES_WITH_SETS.iter().map(seed).collect()
    };
    Target::new(name, seeds, |input| {
        let (scene, edits) = input.split_first()?;
        P::SCENES_WITH_SETS.contains(scene).then_some(())?;
        let (mut right, mut held, mut turns) = (P::right(*scene), None, 0);
        let mut line = |request: &[u8]| {
            let (channel, inner) = (request[0], &request[1..]);
            if !P::SET_CHANNELS.contains(&channel) {
                held = None;
                return right.answer(request);
            }
            held.take_if(|(open, _)| *open != channel);
            let (_, server) = match &mut held {
                Some(held) => held,
                empty => {
                    let due = |edit: &&Edit| edit[0] % 2 == turns % 2;
                    let edits = edits.as_chunks().0.iter().take(16).filter(due);
                    let server = serve(fetch(&mut right, channel)?, edits)?;
                    turns += 1;
                    empty.insert((channel, server))
                }
            };
            server.answer(inner)
        };
        P::left(*scene, &mut line).ok()?;
        (turns > 0).then_some(())
    })
}
