//! The hours in which a channel is off the air, such as `01:00-05:30` or `sat,sun 22:00-06:00`.

use jiff::civil::DateTime;

const DAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const DAY_MINUTES: u16 = 24 * 60;

#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct OffAir {
    /// The days on which it begins, from Monday.
    days: [bool; 7],
    /// In minutes from midnight. An end before the start is on the next day.
    start: u16,
    end: u16,
}

impl TryFrom<String> for OffAir {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text).ok_or_else(|| format!("'{text}' must be like 01:00-05:30, or mon-fri 22:00-06:00"))
    }
}

impl OffAir {
    fn parse(text: &str) -> Option<Self> {
        let text = text.to_lowercase().replace(['–', '—'], "-");
        let (days, hours) = text.split_at(text.find(|letter: char| letter.is_ascii_digit())?);
        let (start, end) = hours.split_once('-')?;
        let hours = Self { days: parse_days(days)?, start: parse_time(start)?, end: parse_time(end)? };
        (hours.start != hours.end && hours.start < DAY_MINUTES).then_some(hours)
    }

    pub fn covers(&self, time: DateTime) -> bool {
        let minute = 60 * time.hour() as u16 + time.minute() as u16;
        let today = time.weekday().to_monday_zero_offset() as usize;
        let began_today = self.days[today] && minute >= self.start;
        if self.start < self.end {
            return began_today && minute < self.end;
        }
        began_today || (self.days[(today + 6) % 7] && minute < self.end)
    }
}

fn parse_time(text: &str) -> Option<u16> {
    let (hour, minute) = text.trim().split_once([':', '.'])?;
    let (hour, minute) =
        (hour.parse::<u8>().ok()?, minute.parse::<u8>().ok().filter(|&it| it < 60 && minute.len() == 2)?);
    Some(60 * u16::from(hour) + u16::from(minute)).filter(|&minutes| minutes <= DAY_MINUTES)
}

fn parse_days(text: &str) -> Option<[bool; 7]> {
    let number =
        |name: &str| DAYS.iter().position(|day| name.trim().len() >= 3 && day.starts_with(name.trim()));
    let mut days = [text.trim().is_empty(); 7];
    for range in text.split(',').filter(|range| !range.trim().is_empty()) {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (number(first)?, number(last)?);
        (0..=(last + 7 - first) % 7).for_each(|step| days[(first + step) % 7] = true);
    }
    days.contains(&true).then_some(days)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hours_that_pass_midnight_belong_to_the_day_that_they_begin_on() {
        // The 2nd of January 2026 is a Friday.
        let covers = |text, day, hour| {
            OffAir::parse(text).unwrap().covers(jiff::civil::date(2026, 1, day).at(hour, 0, 0, 0))
        };
        let week_nights = [(2, 21), (2, 22), (3, 5), (3, 6), (3, 23), (5, 2)]
            .map(|(day, hour)| covers("Mon–Fri 22:00 - 06:00", day, hour));
        assert_eq!(week_nights, [false, true, true, false, false, false]);
        assert!(covers("sat, sunday 0:00-24:00", 4, 23) && covers("1:00-5:30", 5, 5));
        for wrong in ["", "1-5", "25:00-26:00", "1:00-1:00", "someday 1:00-2:00", "1:60-2:00", "1.5-3.0"] {
            assert_eq!(OffAir::parse(wrong), None, "{wrong}");
        }
    }
}
