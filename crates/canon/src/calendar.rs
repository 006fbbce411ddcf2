//! Dates and times in ISO 8601, as `to_jsonb` prints them in UTC.

use crate::Moment;

const MICROSECONDS_A_DAY: i64 = 86_400_000_000;

/// Prints a count of days or microseconds since 2000-01-01, or of microseconds since midnight.
pub fn print(moment: Moment, count: i64, out: &mut Vec<u8>) {
    let (earliest, latest) = match moment {
        Moment::Time => return print_time(count, out),
        Moment::Date => (i32::MIN.into(), i32::MAX.into()),
        Moment::Timestamp | Moment::TimestampTz => (i64::MIN, i64::MAX),
    };
    if count <= earliest {
        return out.extend_from_slice(b"-infinity");
    } else if count >= latest {
        return out.extend_from_slice(b"infinity");
    }
    let days = if moment == Moment::Date {
        count
    } else {
        count.div_euclid(MICROSECONDS_A_DAY)
    };
    let (year, month, day) = gregorian(days);
    let shown = if year > 0 { year } else { 1 - year };
    if shown >= 10_000 {
        out.extend_from_slice(itoa::Buffer::new().format(shown / 10_000).as_bytes());
    }
    let ([a, b], [c, d], [e, f], [g, h]) = (two(shown / 100), two(shown), two(month), two(day));
    out.extend_from_slice(&[a, b, c, d, b'-', e, f, b'-', g, h]);
    if moment != Moment::Date {
        out.push(b'T');
        print_time(count.rem_euclid(MICROSECONDS_A_DAY), out);
    }
    if moment == Moment::TimestampTz {
        out.extend_from_slice(b"+00:00");
    }
    if year <= 0 {
        out.extend_from_slice(b" BC");
    }
}

/// The last two decimal digits.
#[inline]
fn two(number: i64) -> [u8; 2] {
    let number = number.rem_euclid(100) as u8;
    [b'0' + number / 10, b'0' + number % 10]
}

fn print_time(microseconds: i64, out: &mut Vec<u8>) {
    let (seconds, fraction) = (microseconds / 1_000_000, microseconds % 1_000_000);
    let ([a, b], [c, d], [e, f]) = (
        two(seconds / 3600),
        two(seconds / 60 % 60),
        two(seconds % 60),
    );
    out.extend_from_slice(&[a, b, b':', c, d, b':', e, f]);
    if fraction != 0 {
        out.push(b'.');
        out.extend(
            [10_000, 100, 1]
                .into_iter()
                .flat_map(|unit| two(fraction / unit)),
        );
        while out.pop_if(|digit| *digit == b'0').is_some() {}
    }
}

/// The proleptic Gregorian date. Date crates stop short of PostgreSQL's year 5,874,897.
fn gregorian(days_since_2000: i64) -> (i64, i64, i64) {
    // Years start on 1 March here, so that the leap day comes last. 400 years have 146,097 days.
    let days = days_since_2000 - 60;
    let (era, day) = (days.div_euclid(146_097), days.rem_euclid(146_097));
    let year = (day - day / 1460 + day / 36_524 - day / 146_096) / 365;
    let day = day - (365 * year + year / 4 - year / 100);
    let month = (5 * day + 2) / 153;
    let day = day - (153 * month + 2) / 5 + 1;
    (
        2000 + 400 * era + year + i64::from(month >= 10),
        (month + 2) % 12 + 1,
        day,
    )
}
