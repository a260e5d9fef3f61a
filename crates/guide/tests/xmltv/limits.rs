use crate::*;

fn start() -> String {
    format!("<tv>\n{}", programme("a", "2000", "2100", "News"))
}

#[test]
fn what_came_before_an_error_is_kept_and_the_error_names_its_cause() {
    let after = |rest: &str| (start() + rest).into_bytes();
    let padded = after(&Vec::from_iter((0..20_000).map(|number| format!("<a b='{number}'/>"))).concat());
    let cut = |packed: Vec<u8>| packed[..packed.len() - 20].to_vec();
    let mut damaged = gzip(&after("</tv>"));
    let checksum_at = damaged.len() - 8;
    damaged[checksum_at] ^= 1;
    for (guide, cause) in [
        (after(""), "line 3: it is cut short before </tv>"),
        (after("<programme chan"), "line 3: it is cut short"),
        (after("\n<a></b>"), "line 4: </b> stands where </a> should"),
        (after("</tv><html>"), "it goes on after </tv>"),
        (after(&"<a>".repeat(100_000)), "nested over 64 deep"),
        (after(&format!("<{}>", "a".repeat(2000))), "name is longer than 1024 bytes"),
        (after(&format!("<a>{}</a></tv>", "b".repeat(5 << 20))), "longer than the limit of 4 MiB"),
        (after(&format!("<!--{}", "b".repeat(5 << 20))), "longer than the limit of 4 MiB"),
        (cut(gzip(&padded)), "its gzip data is cut short"),
        (cut(xz(&padded)), "its xz data is cut short"),
        (damaged, "its gzip data is damaged"),
    ] {
        let reading = read(guide);
        assert!(!reading.is_whole && reading.warnings[0].contains(cause), "{cause}: {:?}", reading.warnings);
        assert_eq!(titles(&reading, 0, at(20, 15)), ["News", ""], "{cause}");
    }
}

#[test]
fn what_is_no_guide_is_said_to_be_none() {
    for file in ["", "#EXTM3U", "<!DOCTYPE html><html><body>Pay first</body></html>", "{\"a\": \"<\"}"] {
        assert!(read(file).warnings[0].starts_with("guide: it is not XMLTV"), "{file}");
    }
}

#[test]
fn an_external_entity_is_not_read_and_entities_do_not_multiply() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "private").unwrap();
    let levels: String = (1..30)
        .map(|level| format!("<!ENTITY e{level} '{}'>", format!("&e{};", level - 1).repeat(10)))
        .collect();
    let doctype = format!(
        "<!DOCTYPE tv [<!ENTITY x SYSTEM 'file://{}'><!ENTITY e0 'ha'>{levels}]>",
        file.path().display()
    );
    let reading = read(
        doctype
            + &tv(&[programme("a", "2000", "", "&x;"), programme("a", "2100", "", &"&e29;".repeat(1000))]),
    );
    assert_eq!(titles(&reading, 0, at(20, 15)), ["&x;".to_owned(), "ha".repeat(128)]);
}

#[test]
fn each_of_20000_channels_keeps_its_now_and_next_when_the_days_do_not_fit() {
    let list = channels((0..20_000).map(|number| format!("tvg-id=c{number},C")));
    let description = format!("</title><desc>{}</desc><title>", "d".repeat(300));
    let day = |number| {
        let description = &description;
        (0..12).map(move |slot| {
            programme(
                &format!("c{number}"),
                &format!("{:02}00", slot * 2),
                "",
                &format!("{slot}{description}"),
            )
        })
    };
    let guide = tv(&Vec::from_iter((0..20_000).flat_map(day)));
    let reading = Reading::of_bytes(guide.as_bytes(), &list, at(2, 15));
    assert!(reading.is_whole, "{:?}", reading.warnings);
    assert!((0..20_000).all(|place| titles(&reading, place, at(2, 15)) == ["1", "2"]));
    assert_ne!(titles(&reading, 0, at(22, 15))[0], "11");
}

#[test]
fn a_guide_that_no_budget_holds_ends_with_an_error() {
    let list = channels((0..100).map(|number| format!("tvg-id=c{number},C")));
    let title = "t".repeat(256);
    let each_second = |number: usize| {
        let start = format!("20{:02}{:02}", number / 6000, number / 100 % 60);
        programme(&format!("c{}", number % 100), &start, "", &title)
    };
    let reading =
        Reading::of_bytes(tv(&Vec::from_iter((0..200_000).map(each_second))).as_bytes(), &list, at(20, 0));
    assert!(reading.warnings[0].ends_with("than fits the limit of memory"), "{:?}", reading.warnings);
    assert_eq!(titles(&reading, 99, at(20, 0))[0], title);
}
