use sketchdiff_party::{Budget, Context, ErrorKind, Party, Reader, Script, Step, Traffic, run};
use sketchdiff_sketches::hash::{Key, split_mix};

fn context(limit: usize) -> Context {
    Context::new(Key([1, 2]), limit, &|| ())
}

#[test]
fn a_script_asks_in_order_and_the_driver_counts() {
    let left = Script::new(context(1000), async |link| {
        let first = link.ask(|out| _ = out.bytes(b"ab")).await?;
        let second = link.channel(9).ask(|out| _ = out.bytes(&first)).await?;
        Ok(second.to_vec())
    });
    let (output, traffic) = run(left, &mut |request: &[u8]| Ok(request.repeat(2))).unwrap();
    assert_eq!(output, b"\x09abab\x09abab");
    let expected = Traffic {
        sent: 7,
        received: 14,
        round_trips: 2,
    };
    assert_eq!(traffic, expected);
}

#[test]
fn a_budget_counts_every_channel_from_the_start() {
    let left = Script::new(context(100_000), async |link| {
        link.ask(|out| _ = out.bytes(&[0; 300])).await?;
        let budget = Budget::new(&link, 10_000);
        assert_eq!(budget.remaining(), 3000 + 4096 - (400 + 1000 + 256));
        link.channel(1).ask(|_| ()).await?;
        assert_eq!(budget.remaining(), 5440 - (1 + 1000 + 256));
        assert!(budget.allows(0, 3900) && !budget.allows(3900, 0));
        assert!(budget.beats_copy(0, 9999) && !budget.beats_copy(0, 10_000));
        assert!(!Budget::new(&link, usize::MAX).allows(usize::MAX, usize::MAX));
        Ok(())
    });
    run(left, &mut |_: &[u8]| Ok(vec![0; 1000])).unwrap();
}

#[test]
fn a_finished_script_refuses_more() {
    let mut left = Script::new(context(0), async |_| Ok(7));
    assert!(matches!(left.step(Vec::new()), Ok(Step::Done(7))));
    assert_eq!(
        left.step(Vec::new()).unwrap_err().kind(),
        ErrorKind::Parameter
    );
}

#[test]
fn numbers_round_trip_and_bad_ones_are_refused() {
    for value in (0..64)
        .flat_map(|bit| [1 << bit, (1 << bit) - 1])
        .chain([u64::MAX])
    {
        let mut writer = context(100).writer();
        writer.varint(value);
        assert_eq!(
            Reader::whole(&writer.finish().unwrap(), Reader::varint),
            Ok(value)
        );
    }
    let too_long = [[0xff; 9].as_slice(), &[2]].concat();
    for bad in [&[][..], &[0x80], &[1, 1], &too_long, &[0x80; 11]] {
        let error = Reader::whole(bad, Reader::varint).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Malformed);
    }
    assert!(Reader::new(&[100, 1, 2]).count(1).is_err());
}

#[test]
fn memory_is_limited_and_given_back() {
    let context = context(1000);
    let mut first = context.buffer();
    let pushed = (0..)
        .take_while(|&word: &u64| first.push(word).is_ok())
        .count();
    assert_eq!(pushed, 125);
    assert_eq!(context.filled(1, 0u8).unwrap_err().kind(), ErrorKind::Limit);
    let mut writer = context.writer();
    writer.u8(1);
    assert_eq!(writer.finish().unwrap_err().kind(), ErrorKind::Limit);
    drop(first);
    assert!(context.filled(1000, 0u8).is_ok());
    assert!(context.filled(usize::MAX, 0u64).is_err());
    assert_eq!(context.peak_memory(), 1000);
}

#[test]
fn a_refused_allocation_is_an_error() {
    let error = context(usize::MAX).filled(1 << 60, 0u8).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::OutOfMemory);
}

#[test]
fn a_long_sort_is_right() {
    let mut items: Vec<u64> = (0..300_000)
        .map(|index| split_mix(1, index) % 99_999)
        .collect();
    let mut expected = items.clone();
    expected.sort_unstable();
    context(0).sort(&mut items);
    assert_eq!(items, expected);
}
