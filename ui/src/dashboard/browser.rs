//! Finding a channel in a long list: by words, by group, among the favourites or by its number.

use amplay_source::{Channel, printable};
use std::collections::{BTreeSet, HashSet};

/// A number that could go on is taken as whole after this long.
const DIGIT_WAIT_S: f64 = 1.5;
const MAX_DIGITS: usize = 6;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Shelf {
    #[default]
    All,
    Favourites,
    Group(String),
}

/// What is worked out once for each channel.
struct Entry {
    /// What the preferences know it by.
    key: String,
    /// Its number and name in lower case.
    searched: String,
    number: Option<u32>,
    group: Option<String>,
}

#[derive(Default)]
pub struct Browser {
    entries: Vec<Entry>,
    /// In the order of the list.
    pub groups: Vec<String>,
    pub search: String,
    pub shelf: Shelf,
    /// The places that match, and the search and shelf that they were found for.
    found: Vec<usize>,
    found_for: Option<(String, Shelf)>,
    /// The digits typed so far, and when the last came.
    typed: Option<(String, f64)>,
}

impl Browser {
    /// A list without any `tvg-chno` is numbered from 1.
    pub fn set_channels(&mut self, channels: &[Channel]) {
        let is_numbered = channels.iter().any(|channel| channel.number.is_some());
        let entry = |(channel, place): (&Channel, u32)| {
            let number = if is_numbered { channel.number } else { Some(place) };
            let digits = number.map(|number| number.to_string()).unwrap_or_default();
            Entry {
                key: crate::preferences::key_of(channel),
                searched: format!("{digits} {}", name_of(channel).to_lowercase()),
                number,
                group: channel.group.clone(),
            }
        };
        self.entries = channels.iter().zip(1..).map(entry).collect();
        let mut seen = HashSet::new();
        let groups = channels.iter().filter_map(|channel| channel.group.as_ref());
        self.groups = groups.filter(|group| seen.insert(*group)).cloned().collect();
        self.found_for = None;
    }

    pub fn number(&self, place: usize) -> Option<u32> {
        self.entries.get(place)?.number
    }

    pub fn key(&self, place: usize) -> &str {
        &self.entries[place].key
    }

    pub fn forget_found(&mut self) {
        self.found_for = None;
    }

    /// The places of the channels on the shelf that have every word of the search.
    pub fn found(&mut self, favourites: &BTreeSet<String>) -> &[usize] {
        let wanted = (self.search.clone(), self.shelf.clone());
        if self.found_for.as_ref() != Some(&wanted) {
            let search = self.search.to_lowercase();
            let is_found = |&place: &usize| {
                let entry = &self.entries[place];
                self.is_on_shelf(entry, favourites)
                    && search.split_whitespace().all(|word| entry.searched.contains(word))
            };
            self.found = (0..self.entries.len()).filter(is_found).collect();
            self.found_for = Some(wanted);
        }
        &self.found
    }

    /// The channel before or after `from` on the shelf, going round at its ends.
    pub fn step(
        &self,
        from: Option<usize>,
        is_forward: bool,
        favourites: &BTreeSet<String>,
    ) -> Option<usize> {
        let count = self.entries.len();
        let from = from.unwrap_or(0);
        let mut round = (1..count).map(|step| (from + if is_forward { step } else { count - step }) % count);
        round.find(|&place| self.is_on_shelf(&self.entries[place], favourites))
    }

    pub fn typed(&self) -> Option<&str> {
        self.typed.as_ref().map(|(digits, _)| digits.as_str())
    }

    pub fn type_digit(&mut self, digit: char, now_s: f64) {
        let (mut digits, _) = self.typed.take().unwrap_or_default();
        digits.push(digit);
        self.typed = Some((digits, now_s));
    }

    pub fn cancel_number(&mut self) {
        self.typed = None;
    }

    /// Gives the number once it is whole, with its channel's place. It is whole at once if no other starts with it.
    pub fn take_number(&mut self, now_s: f64, is_entered: bool) -> Option<(u32, Option<usize>)> {
        let (digits, typed_at_s) = self.typed.as_ref()?;
        let number: u32 = digits.parse().ok()?;
        let starts_with_it = |other: u32| {
            std::iter::successors(Some(other / 10), |&it| (it > 0).then_some(it / 10)).any(|it| it == number)
        };
        let may_go_on = self.entries.iter().filter_map(|entry| entry.number).any(starts_with_it);
        if may_go_on && !is_entered && digits.len() < MAX_DIGITS && now_s - typed_at_s < DIGIT_WAIT_S {
            return None;
        }
        self.typed = None;
        Some((number, self.entries.iter().position(|entry| entry.number == Some(number))))
    }

    fn is_on_shelf(&self, entry: &Entry, favourites: &BTreeSet<String>) -> bool {
        match &self.shelf {
            Shelf::All => true,
            Shelf::Favourites => favourites.contains(&entry.key),
            Shelf::Group(group) => entry.group.as_ref() == Some(group),
        }
    }
}

pub fn name_of(channel: &Channel) -> String {
    printable(&channel.name.clone().unwrap_or_else(|| channel.source.to_string()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn browser(entries: &[&str]) -> Browser {
        let list = String::from_iter(
            entries.iter().zip(1..).map(|(it, port)| format!("#EXTINF:-1 {it}\nudp://@:{port}\n")),
        );
        let mut browser = Browser::default();
        browser.set_channels(&amplay_source::Lineup::parse(list.as_bytes(), "".as_ref()).unwrap().channels);
        browser
    }

    #[test]
    fn words_in_any_order_and_case_are_searched_within_the_shelf() {
        let mut browser =
            browser(&["group-title=\"News\",Écho News HD", ",Sport HD", "group-title=\"News\",World"]);
        let favourites = BTreeSet::from(["World".to_owned()]);
        let mut find = |search: &str, shelf| {
            (browser.search, browser.shelf) = (search.to_owned(), shelf);
            browser.found(&favourites).to_vec()
        };
        assert_eq!(find("hd", Shelf::All), [0, 1]);
        assert_eq!(find(" HD écho", Shelf::All), [0]);
        assert_eq!(find("2", Shelf::All), [1]);
        assert_eq!(find("", Shelf::Group("News".into())), [0, 2]);
        assert_eq!(find("", Shelf::Favourites), [2]);
        browser.shelf = Shelf::Group("News".into());
        assert_eq!([0, 2].map(|from| browser.step(Some(from), true, &favourites)), [Some(2), Some(0)]);
    }

    #[test]
    fn a_number_is_taken_when_it_cannot_go_on_or_after_a_wait() {
        let mut browser = browser(&["tvg-chno=\"7\",A", "tvg-chno=\"101\",B", "tvg-chno=\"1\",C", ",D"]);
        let mut type_in = |digits: &str, then_s, is_entered| {
            browser.cancel_number();
            digits.chars().for_each(|digit| browser.type_digit(digit, 0.0));
            browser.take_number(then_s, is_entered)
        };
        assert_eq!(type_in("7", 0.0, false), Some((7, Some(0))));
        assert_eq!(type_in("1", 1.0, false), None);
        assert_eq!(type_in("1", 1.0, true), Some((1, Some(2))));
        assert_eq!(type_in("001", 2.0, false), Some((1, Some(2))));
        assert_eq!(type_in("101", 0.0, false), Some((101, Some(1))));
        assert_eq!(type_in("4", 0.0, false), Some((4, None)));
    }
}
