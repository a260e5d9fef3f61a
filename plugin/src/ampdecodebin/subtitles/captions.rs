//! The text that CEA-608's first service has on the screen. Its places and colours are not kept.

use cea608_types::tables::Channel;
use cea608_types::{Cea608, Cea608State, Mode};
use std::collections::BTreeMap;

const COLUMNS: usize = 32;
/// An entry of `cc_data` that is valid, and is for the first field.
const FIRST_FIELD: u8 = 0b100;

type Rows = BTreeMap<u8, String>;

pub struct Captions {
    parser: Cea608State,
    mode: Mode,
    shown: Rows,
    /// A pop-on caption is written here, and shown all at once.
    hidden: Rows,
    row: u8,
}

impl Default for Captions {
    fn default() -> Self {
        Self {
            parser: Cea608State::default(),
            mode: Mode::PopOn,
            shown: Rows::new(),
            hidden: Rows::new(),
            row: 14,
        }
    }
}

impl Captions {
    /// Takes one picture's `cc_data`, in the order of showing.
    pub fn push(&mut self, cc_data: &[u8]) {
        for &[kind, first, second] in cc_data.as_chunks().0 {
            if kind & 7 == FIRST_FIELD
                && let Ok(Some(command)) = self.parser.decode([first, second])
                && command.channel() == Channel::ONE
            {
                self.obey(command);
            }
        }
    }

    pub fn text(&self) -> String {
        let lines = self.shown.values().map(|line| line.trim()).filter(|line| !line.is_empty());
        lines.collect::<Vec<_>>().join("\n")
    }

    fn obey(&mut self, command: Cea608) {
        match command {
            Cea608::Text(text) => {
                if text.needs_backspace {
                    self.line().pop();
                }
                [text.char1, text.char2].into_iter().flatten().for_each(|character| self.write(character));
            }
            Cea608::MidRowChange(..) => self.write(' '),
            Cea608::Backspace(_) => drop(self.line().pop()),
            Cea608::Preamble(_, address) if !self.mode.is_rollup() => {
                self.row = address.row();
                self.write(' ');
            }
            Cea608::NewMode(_, mode) => {
                if mode.is_rollup() && !self.mode.is_rollup() {
                    self.shown.clear();
                    self.row = Self::default().row;
                }
                self.mode = mode;
            }
            Cea608::EraseDisplay(_) => self.shown.clear(),
            Cea608::EraseNonDisplay(_) => self.hidden.clear(),
            Cea608::EndOfCaption(_) => {
                std::mem::swap(&mut self.shown, &mut self.hidden);
                self.mode = Mode::PopOn;
            }
            Cea608::CarriageReturn(_) => self.roll_up(),
            _ => {}
        }
    }

    fn roll_up(&mut self) {
        let Some(rows) = self.mode.rollup_rows() else { return };
        let kept = std::mem::take(&mut self.shown).into_iter().filter(|&(row, _)| row + rows > self.row + 1);
        self.shown = kept.map(|(row, line)| (row.saturating_sub(1), line)).collect();
    }

    fn write(&mut self, character: char) {
        let line = self.line();
        if line.trim_start().chars().count() < COLUMNS && !(character == ' ' && line.ends_with(' ')) {
            line.push(character);
        }
    }

    fn line(&mut self) -> &mut String {
        let rows = if self.mode == Mode::PopOn { &mut self.hidden } else { &mut self.shown };
        rows.entry(self.row).or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const POP_ON: &str = "\x14\x20";
    const SHOW: &str = "\x14\x2f";
    const ERASE: &str = "\x14\x2c";
    const ROLL_UP_2: &str = "\x14\x25";
    const RETURN: &str = "\x14\x2d";

    fn after(pairs: &[&str]) -> String {
        let mut captions = Captions::default();
        let with_parity = |byte: u8| byte | u8::from(byte.count_ones().is_multiple_of(2)) << 7;
        for pair in pairs.concat().as_bytes().chunks(2) {
            captions.push(&[0xfc, with_parity(pair[0]), with_parity(pair[1])]);
        }
        captions.text()
    }

    #[test]
    fn a_pop_on_caption_shows_from_its_end_until_it_is_erased() {
        assert_eq!(after(&[POP_ON, "Hi"]), "");
        assert_eq!(after(&[POP_ON, "\x14\x40", "Hi", "\x14\x60", "you!", SHOW, SHOW]), "Hi\nyou!");
        assert_eq!(after(&[POP_ON, "Hi", SHOW, ERASE]), "");
    }

    #[test]
    fn rolling_captions_keep_their_last_rows() {
        assert_eq!(after(&[ROLL_UP_2, "aa", RETURN, "bb", RETURN, "cc"]), "bb\ncc");
    }
}
