use crate::*;

fn channel(id: &str, names: &[&str]) -> String {
    let names: String = names.iter().map(|name| format!("<display-name>{name}</display-name>")).collect();
    format!("<channel id='{id}'>{names}</channel>\n")
}

#[test]
fn a_channel_is_found_by_id_then_by_tvg_name_then_by_name_wherever_it_is_declared() {
    let list = channels([
        "tvg-id=ONE.example tvg-name=Two,Three",
        "tvg-id=unknown tvg-name=télé_TWO,Three",
        "tvg-name=unknown,three",
        "tvg-id=undeclared,Four",
        ",Nowhere",
    ]);
    let declarations = [
        channel("idle", &["Three"]),
        channel("3", &["Three"]),
        channel("2", &["Two", "TE\u{301}LÉ two"]),
        channel("one.example", &["One"]),
    ];
    let programmes = ["one.example", "2", "3", "undeclared"].map(|id| programme(id, "2000", "2100", id));
    for elements in [[declarations.clone(), programmes.clone()], [programmes, declarations]] {
        let reading = Reading::of_bytes(tv(&elements.concat()).as_bytes(), &list, at(20, 15));
        let found = [0, 1, 2, 3, 4, 5].map(|place| titles(&reading, place, at(20, 15))[0].clone());
        assert_eq!(found, ["one.example", "2", "3", "undeclared", "", ""]);
    }
}

#[test]
fn a_later_guide_fills_gaps_and_an_id_beats_a_name_in_any_guide() {
    let folder = tempfile::tempdir().unwrap();
    let guides = [
        tv(&[channel("b", &["A"]), programme("b", "0000", "2359", "By name")]),
        tv(&[programme("a", "2000", "2100", "News")]),
        tv(&[
            programme("a", "2010", "2040", "Rival"),
            programme("a", "2040", "2100", "Rival"),
            programme("a", "2100", "2200", "Film"),
        ]),
    ];
    let paths = Vec::from_iter(guides.iter().enumerate().map(|(number, guide)| {
        let path = folder.path().join(number.to_string());
        std::fs::write(&path, guide).unwrap();
        path.display().to_string()
    }));
    let reading = Reading::of(&paths, &channels(["tvg-id=a,A"]), None, at(20, 15), &Default::default());
    assert_eq!(titles(&reading, 0, at(20, 15)), ["News", "Film"]);
    assert_eq!(titles(&reading, 0, at(21, 30)), ["Film", ""]);
    assert_eq!(titles(&reading, 0, at(23, 0)), ["", ""]);
}
