use crate::*;
use amplay_core::{Broadcast, NowAndNext};

const CLEAN: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<tv>
  <channel id="a"><display-name>A</display-name></channel>
  <programme start="20260131210000 +0100" stop="20260131213000 +0100" channel="a">
    <title>Météo &amp; marées</title>
    <desc>Rain, then sun.</desc>
  </programme>
  <programme start="20260131213000 +0100" stop="20260131220000 +0100" channel="a"><title>Film</title></programme>
</tv>
"#;

#[track_caller]
fn assert_reads_as_clean(guide: impl AsRef<[u8]>, form: &str) {
    let now =
        Broadcast::new("Météo & marées", at(20, 0), Some(at(20, 30))).with_description("Rain, then sun.");
    let next = Broadcast::new("Film", at(20, 30), Some(at(21, 0)));
    let reading = read(guide);
    assert!(reading.is_whole, "{form}: {:?}", reading.warnings);
    assert_eq!(reading.guide.on_air(0, at(20, 15)), NowAndNext::new(Some(now), Some(next)), "{form}");
}

#[test]
fn markup_that_means_the_same_reads_the_same() {
    assert_reads_as_clean(CLEAN, "clean");
    for (clean, other) in [
        ("Météo &amp; marées", "M&#233;t&#xE9;o & mar&eacute;es"),
        ("Météo &amp; marées", "<![CDATA[Météo & marées]]>"),
        ("Météo &amp; marées", "\n  Mé<!-- a -->téo\t&amp; <b>marées</b>\r\n"),
        ("<title>Film</title>", "<title/><title lang='en'>Film</title><title lang='es'>Cine</title>"),
        (
            "<title>Film</title>",
            "<credits><title>Director</title></credits><title>Film</title><icon src='a'/>",
        ),
        ("<tv>", "<!DOCTYPE tv SYSTEM \"xmltv.dtd\">\n<tv xmlns='urn:a' date='1'>"),
        (" +0100", "+0100"),
        ("00 +0100", " +0100"),
        ("20260131210000 +0100", "20260131200000"),
        (" stop=\"20260131213000 +0100\"", ""),
        (" stop=\"20260131213000 +0100\"", " stop=\"\""),
        ("channel=\"a\"", "channel = ' &#65; '"),
        ("</programme>\n  <programme", "</programme></tv>\n<?xml version='1.0'?><tv><programme"),
    ] {
        assert!(CLEAN.contains(clean));
        assert_reads_as_clean(CLEAN.replace(clean, other), other);
    }
}

#[test]
fn a_doctype_s_own_entities_are_expanded() {
    let doctype = "<!DOCTYPE tv [<!ENTITY e '&#233;'> <!ENTITY weather \"M&e;t&e;o\">]><tv>";
    assert_reads_as_clean(CLEAN.replace("<tv>", doctype).replace("Météo", "&weather;"), doctype);
}

#[test]
fn each_encoding_and_packing_reads_the_same() {
    let declared = |name| CLEAN.replace("UTF-8", name);
    let latin = |text: &str| Vec::from_iter(text.chars().map(|letter| letter as u8));
    let wide = |text: &str, order: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(order));
    let marked = format!("\u{feff}{}", declared("UTF-16"));
    for (form, bytes) in [
        ("UTF-8 with a mark", format!("\u{feff}{CLEAN}").into_bytes()),
        ("ISO-8859-1", latin(&declared("ISO-8859-1"))),
        ("Latin-1 declared as UTF-8", latin(CLEAN)),
        ("UTF-8 declared as UTF-16", declared("UTF-16").into_bytes()),
        ("UTF-16LE", wide(&marked, u16::to_le_bytes)),
        ("UTF-16BE", wide(&marked, u16::to_be_bytes)),
        ("UTF-16LE without a mark", wide(&declared("UTF-16"), u16::to_le_bytes)),
        ("UTF-16BE without a mark", wide(&declared("UTF-16"), u16::to_be_bytes)),
    ] {
        let (first, second) = bytes.split_at(101);
        assert_reads_as_clean(&bytes, form);
        assert_reads_as_clean(gzip(&gzip(&bytes)), form);
        assert_reads_as_clean([gzip(first), gzip(second)].concat(), form);
        assert_reads_as_clean([xz(first), xz(second)].concat(), form);
    }
}

#[test]
fn a_declared_encoding_is_obeyed_and_an_unknown_one_is_named() {
    let guide = |name| {
        format!("<?xml version='1.0' encoding='{name}'?>{}", tv(&[programme("a", "2000", "", "Кино")]))
    };
    let cyrillic = encoding_rs::WINDOWS_1251.encode(&guide("windows-1251")).0.into_owned();
    assert_eq!(titles(&read(cyrillic), 0, at(20, 15)), ["Кино", ""]);
    assert_eq!(
        read(guide("EBCDIC")).warnings,
        ["guide: its encoding 'EBCDIC' is not known; save it as UTF-8"]
    );
}
