use crate::stored::build;
use crate::support::*;
use crate::vectors::Vectors;
use sketchdiff_party::{Responder, run};
use sketchdiff_sets::ElementType::{Integer, Text};
use sketchdiff_sets::{Element, Options, Protocol, Server, diff};
use sketchdiff_sketches::Settings;

#[test]
fn the_bytes_are_those_of_the_first_release() {
    let mut vectors = Vectors::default();
    let mut exchange = |name: &str, element_type, left: &[Row], right: &[Row], options| {
        let side = |rows| load(&context(1), element_type, rows).unwrap();
        run(
            diff(side(left), options),
            &mut vectors.tap(name, Server::new(side(right))),
        )
        .unwrap();
    };
    exchange(
        "tiny",
        Integer,
        &integers(&[&[1, 2, 3]]),
        &integers(&[&[1, 2, 300], &[]]),
        Options::default(),
    );
    let tags = [Some(vec![Element::Text("red"), Element::Null]), None];
    exchange("text", Text, &[], &tags, Options::default());
    let squares = |from: i64| {
        Some(
            (from..400)
                .map(|root| Element::Integer(root * root))
                .collect(),
        )
    };
    let (near, far) = ([squares(1)], [squares(50)]);
    for protocol in &Protocol::ALL[1..] {
        exchange(
            protocol.name(),
            Integer,
            &[squares(0)],
            &near,
            options(*protocol, Some(20)),
        );
    }
    let doubled = |rows: &[Row<'static>]| {
        [Some(
            [
                rows[0].clone().unwrap(),
                (0..4000).map(|low| Element::Integer(-low)).collect(),
            ]
            .concat(),
        )]
    };
    exchange(
        "child-table",
        Integer,
        &doubled(&near),
        &doubled(&far),
        options(Protocol::Multiround, Some(49)),
    );
    let server = Server::new(load(&context(1), Integer, &near).unwrap());
    vectors.tap("estimator", server).answer(&[8]).unwrap();

    for protocol in ["naive", "nested", "cascade"] {
        let settings = Settings::new(4, 0)
            .with_option("protocol", protocol)
            .with_option("max_set_size", 400);
        for (element_type, rows) in [(Integer, &near[..]), (Text, &tags)] {
            let sketch = build(&settings, element_type, rows).unwrap();
            vectors.add(
                &format!("stored-{protocol}-{}", element_type.name()),
                &sketch.to_bytes().unwrap(),
            );
        }
    }
    vectors.add(
        "stored-parameters",
        &build(&Settings::new(100, 0), Integer, &[])
            .unwrap()
            .to_bytes()
            .unwrap(),
    );
    vectors.check(include_str!("golden.txt"));
}
