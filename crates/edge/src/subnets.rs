//! The names that an operator gives to parts of the network.

use amplay_source::printable;
use ipnet::IpNet;
use std::collections::HashMap;
use std::net::IpAddr;

const MAX_NAME_CHARS: usize = 80;
const DELIMITERS: [u8; 4] = *b",;\t|";
const SEPARATORS: [char; 8] = [' ', '\t', '\u{a0}', ',', ';', '=', '"', '|'];

/// Takes `192.0.2.0/24`, or one address.
pub fn parse_subnet(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    let subnet = text.parse::<IpNet>().ok().or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from));
    subnet
        .map(|subnet| subnet.trunc())
        .ok_or_else(|| format!("'{}' is not like 192.0.2.0/24", shortened(text)))
}

#[derive(Clone, Default)]
pub struct Subnets(HashMap<IpNet, String>);

impl Subnets {
    /// Each line has a subnet and its name, in either order. Lines without a digit before the first are headings.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut names = HashMap::new();
        for (number, line) in (1..).zip(text.replace("\r\n", "\n").split(['\n', '\r'])) {
            let line = line.trim();
            let is_heading = names.is_empty() && !line.contains(|letter: char| letter.is_ascii_digit());
            if line.trim_matches(SEPARATORS).is_empty() || line.starts_with('#') || is_heading {
                continue;
            }
            let (subnet, name) = entry(line).map_err(|cause| format!("line {number}: {cause}"))?;
            if names.insert(subnet, name.clone()).is_some_and(|earlier| earlier != name) {
                return Err(format!("line {number}: {subnet} has another name already"));
            }
        }
        if names.is_empty() { Err("it names no subnet".to_owned()) } else { Ok(Self(names)) }
    }

    /// The smallest named subnet that holds all of these addresses.
    pub fn around(&self, addresses: impl Iterator<Item = IpAddr> + Clone) -> Option<(IpNet, &str)> {
        let first = addresses.clone().next().filter(|_| !self.0.is_empty())?;
        std::iter::successors(Some(IpNet::from(first)), IpNet::supernet)
            .filter_map(|subnet| Some((subnet, self.0.get(&subnet)?.as_str())))
            .find(|(subnet, _)| addresses.clone().all(|address| subnet.contains(&address)))
    }
}

fn entry(line: &str) -> Result<(IpNet, String), String> {
    let wrong = || format!("'{}' is not like '192.0.2.0/24 cabinet 12'", shortened(line));
    let (subnet, name) = in_cells(line).or_else(|| in_words(line)).ok_or_else(wrong)?;
    if name.is_empty() { Err(format!("{subnet} has no name")) } else { Ok((subnet, shortened(&name))) }
}

/// In a row of a table, the name is the first cell after the subnet's, or else the nearest before it.
fn in_cells(line: &str) -> Option<(IpNet, String)> {
    DELIMITERS.into_iter().find_map(|delimiter| {
        let mut reader = csv::ReaderBuilder::new();
        let reader = reader.has_headers(false).delimiter(delimiter).trim(csv::Trim::All);
        let row = reader.from_reader(line.as_bytes()).into_records().next()?.ok()?;
        let cells = Vec::from_iter(row.iter().filter(|cell| !cell.is_empty()));
        let (place, subnet) =
            cells.iter().enumerate().find_map(|(place, cell)| Some((place, parse_subnet(cell).ok()?)))?;
        let name = cells.get(place + 1).or(cells[..place].last()).unwrap_or(&"");
        Some((subnet, (*name).to_owned()))
    })
}

fn in_words(line: &str) -> Option<(IpNet, String)> {
    let (first, after) = line.split_once(SEPARATORS)?;
    let (before, last) = line.rsplit_once(SEPARATORS)?;
    let named = |subnet: &str, name: &str| {
        Some((parse_subnet(subnet).ok()?, name.trim_matches(SEPARATORS).to_owned()))
    };
    named(first, after).or_else(|| named(last, before))
}

fn shortened(text: &str) -> String {
    printable(text).chars().take(MAX_NAME_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_smallest_subnet_that_holds_all_gives_the_name_however_the_file_is_laid_out() {
        let text = "subnet;name\r\n10.1.0.0/16  North\r\n# East\r\n\"cabinet 12\",10.1.2.9/24\r\n2001:db8::/48;Campus;checked\r\n";
        let subnets = Subnets::parse(text).unwrap();
        let name = |addresses: &[&str]| {
            subnets.around(addresses.iter().map(|it| it.parse().unwrap())).map(|it| it.1)
        };
        assert_eq!(name(&["10.1.2.3", "10.1.2.200"]), Some("cabinet 12"));
        assert_eq!(name(&["10.1.2.3", "10.1.3.3"]), Some("North"));
        assert_eq!(name(&["2001:db8::1"]), Some("Campus"));
        assert_eq!(name(&["10.1.2.3", "10.2.0.1"]), None);
    }

    #[test]
    fn a_wrong_line_is_named() {
        for (text, cause) in [
            ("10.0.0.0/8 a\n10.0.0.0/33 b", "line 2: '10.0.0.0/33 b' is not like"),
            ("10.0.0.0/8", "line 1: 10.0.0.0/8 has no name"),
            ("10.0.0.0/8 a\n10.0.0.0/8 b", "line 2: 10.0.0.0/8 has another name"),
            ("", "it names no subnet"),
        ] {
            assert!(Subnets::parse(text).err().unwrap().starts_with(cause), "{text}");
        }
    }
}
