//! XMLTV's times, such as `20260131200000 +0100`.

use chrono::{DateTime, NaiveDate};

/// The names of zones that mean one thing everywhere, and BST, which XMLTV's own example has. Offsets are in hours.
const ZONES: [(&str, i64); 12] = [
    ("", 0),
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("WET", 0),
    ("WEST", 1),
    ("BST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("EET", 2),
    ("EEST", 3),
    ("MSK", 3),
];

/// Gives seconds since the Unix epoch. The seconds, minutes and hours may be left out, and no zone means UTC.
pub fn parse(text: &str) -> Option<i64> {
    let text = text.trim();
    let (digits, zone) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    if !matches!(digits.len(), 8 | 10 | 12 | 14) {
        return DateTime::parse_from_rfc3339(text).ok().map(|time| time.timestamp());
    }
    let pair = |at: usize| digits.as_bytes().get(at..at + 2).map_or(0, number);
    let date = NaiveDate::from_ymd_opt(number(&digits.as_bytes()[..4]) as i32, pair(4), pair(6))?;
    let (hours, minutes, seconds) = (pair(8), pair(10), pair(12));
    // Some guides end a day at 24:00.
    let is_valid = (hours < 24 && minutes < 60 && seconds <= 60) || (hours, minutes, seconds) == (24, 0, 0);
    let midnight = date.and_hms_opt(0, 0, 0).filter(|_| is_valid)?.and_utc().timestamp();
    Some(midnight + i64::from(hours * 3600 + minutes * 60 + seconds) - offset_s(zone.trim_start())?)
}

fn offset_s(zone: &str) -> Option<i64> {
    let (sign, digits) = match zone.as_bytes() {
        [b'+', digits @ ..] => (1, digits),
        [b'-', digits @ ..] => (-1, digits),
        _ => {
            let named = ZONES.iter().find(|(name, _)| name.eq_ignore_ascii_case(zone));
            return named.map(|(_, hours)| hours * 3600);
        }
    };
    let digits = match *digits {
        [a, b, c, d] | [a, b, b':', c, d] => [a, b, c, d],
        [a, b] => [a, b, b'0', b'0'],
        _ => return None,
    };
    let digits = Some(digits).filter(|digits| digits.iter().all(u8::is_ascii_digit))?;
    let (hours, minutes) = (number(&digits[..2]), number(&digits[2..]));
    (hours < 24 && minutes < 60).then(|| sign * i64::from(hours * 3600 + minutes * 60))
}

fn number(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_way_to_write_a_time_gives_the_same_moment() {
        for text in [
            "20260131200000 +0100",
            "20260131200000+0100",
            "202601312000 +01:00",
            "2026013120 +01",
            " 20260131190000 ",
            "202601311900",
            "20260131190000Z",
            "20260131200000 cet",
            "20260131153000 -0330",
            "20260131240000 +0500",
            "2026-01-31T20:00:00+01:00",
        ] {
            assert_eq!(parse(text), Some(1_769_886_000), "{text}");
        }
    }

    #[test]
    fn what_is_no_time_or_has_an_unclear_zone_is_refused() {
        for text in [
            "",
            "2026",
            "1769886000",
            "20260231200000",
            "20260131250000",
            "202601312000 IST",
            "202601312000 +1é0",
        ] {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
