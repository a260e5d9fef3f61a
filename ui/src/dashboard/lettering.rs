//! Names from lists and guides, drawn on one line in any script.

use egui::text::{LayoutJob, TextWrapping};
use egui::{Color32, FontId, Painter, Pos2};
use unicode_bidi::{BidiClass, ParagraphBidiInfo, bidi_class};

/// The text is cut off with an ellipsis where it is wider than `width`.
pub fn one_line(painter: &Painter, at: Pos2, width: f32, text: &str, size: f32, colour: Color32) {
    let mut job = LayoutJob::simple_singleline(in_reading_order(text), FontId::proportional(size), colour);
    job.wrap = TextWrapping::truncate_at_width(width);
    painter.galley(at, painter.layout_job(job), colour);
}

/// Puts the words of Arabic or Hebrew text where they are to be seen.
///
/// egui shapes each word in its own direction, but sets all words from left to right.
pub fn in_reading_order(text: &str) -> String {
    let paragraph = ParagraphBidiInfo::new(text, None);
    if !paragraph.has_rtl() {
        return text.to_owned();
    }
    let (levels, runs) = paragraph.visual_runs(0..text.len());
    let arrange = |run: std::ops::Range<usize>| match levels[run.start].is_rtl() {
        true => words_reversed(&text[run]),
        false => text[run].to_owned(),
    };
    runs.into_iter().map(arrange).collect()
}

fn words_reversed(run: &str) -> String {
    let is_in_word = |&letter: &char| {
        matches!(bidi_class(letter), BidiClass::R | BidiClass::AL | BidiClass::NSM | BidiClass::BN)
    };
    let letters = Vec::from_iter(run.chars());
    let words = letters.chunk_by(|one, next| is_in_word(one) && is_in_word(next));
    words.rev().flatten().map(|&letter| mirrored(letter)).collect()
}

/// A bracket opens the other way in text that runs from right to left.
fn mirrored(letter: char) -> char {
    const PAIRS: [[char; 2]; 5] = [['(', ')'], ['[', ']'], ['{', '}'], ['<', '>'], ['«', '»']];
    let other =
        |&[open, close]: &[char; 2]| (letter == open).then_some(close).or((letter == close).then_some(open));
    PAIRS.iter().find_map(other).unwrap_or(letter)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_that_run_from_right_to_left_are_set_so_and_keep_their_letters() {
        let [channel, news] = ["قناة", "الأخبار"];
        assert_eq!(in_reading_order("News 24 (中文)"), "News 24 (中文)");
        assert_eq!(in_reading_order(&format!("{channel} {news} 24")), format!("24 {news} {channel}"));
        assert_eq!(in_reading_order(&format!("{channel} ({news})")), format!("({news}) {channel}"));
        assert_eq!(in_reading_order(&format!("AR: {channel} {news} HD")), format!("AR: {news} {channel} HD"));
    }
}
