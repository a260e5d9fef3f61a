use super::*;
use proptest::prelude::*;

fn parse(head: &str, periods: &[String]) -> Result<Manifest> {
    let periods: String = periods.iter().map(|sets| format!("<Period>{sets}</Period>")).collect();
    let text = format!(r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011">{head}{periods}</MPD>"#);
    Manifest::parse(text, &"http://origin.example/a&b/film.mpd?key=1".parse().unwrap(), 2.0)
}

/// Each rung is its ID and kbit/s, and then any other attributes.
fn set(kind: &str, head: &str, rungs: &[&str]) -> String {
    let rung = |rung: &&str| {
        let mut words = rung.splitn(3, ' ');
        let [id, kbps, rest] = [(); 3].map(|()| words.next().unwrap_or_default());
        format!("<Representation id='{id}' bandwidth='{kbps}000' {rest}/>")
    };
    format!(
        "<AdaptationSet mimeType='{kind}/mp4'>{head}{}</AdaptationSet>",
        String::from_iter(rungs.iter().map(rung))
    )
}

fn kept(sets: &[String], mbps: f64) -> String {
    let text = parse("", &[sets.concat()]).unwrap().cut_down(mbps).unwrap();
    let document = roxmltree::Document::parse(&text).unwrap();
    let mut sets = document.descendants().filter(|node| node.tag_name().name() == "AdaptationSet");
    assert!(sets.all(|set| children(set, "Representation").count() > 0), "{text}");
    Vec::from_iter(document.descendants().filter_map(|node| node.attribute("id"))).join(" ")
}

#[test]
fn the_picture_makes_room_for_every_language_and_what_it_leaves_goes_to_the_sound() {
    let sets = [
        set("video", "", &["low 400", "mid 800", "high 1100"]),
        set("audio", "", &["mono 50", "stereo 130"]),
        set("audio", "", &["surround 300"]),
    ];
    assert_eq!(kept(&sets, 1.4), "high stereo surround");
    assert_eq!(kept(&sets, 1.15), "mid stereo surround");
    assert_eq!(kept(&sets, 0.6), "low stereo");
    assert_eq!(kept(&sets, 0.45), "low mono");
}

#[test]
fn each_codec_and_role_keeps_its_best_and_sets_that_are_alike_are_one_ladder() {
    let sets = [
        set("video", "", &["avc1 900 codecs='avc1.4d'", "hevc1 600 codecs='hvc1.1'"]),
        set("video", "", &["avc2 2500 codecs='avc1.64'"]),
        set("video", "", &["hevc2 1500 codecs='hvc1.1'"]),
        set("video", "<Role value='sign'/>", &["sign1 100 codecs='avc1.4d'", "sign2 200 codecs='avc1.4d'"]),
        set(
            "video",
            "<EssentialProperty schemeIdUri='http://dashif.org/guidelines/trickmode'/>",
            &["trick 50"],
        ),
    ];
    assert_eq!(kept(&sets, 3.0), "avc2 hevc2 sign2");
    assert_eq!(kept(&sets, 2.0), "avc1 hevc2 sign2");
    assert_eq!(kept(&sets, 0.6), "hevc1 sign2");
    assert_eq!(parse("", &[sets.concat()]).unwrap().least_mbps, 0.6, "the signer alone is no programme");
}

#[test]
fn a_layer_keeps_those_below_it_and_goes_if_they_cannot_be_had() {
    let sets = [
        set("video", "", &["top 300 dependencyId='middle'", "base 500", "middle 900 dependencyId='base'"]),
        set("video", "", &["orphan 950 dependencyId='gone'", "circle 960 dependencyId='circle'"]),
    ];
    assert_eq!(kept(&sets, 1.2), "top base middle");
    assert_eq!(kept(&sets, 1.0), "base middle");
    assert_eq!(kept(&sets, 0.8), "base");
}

#[test]
fn the_dearest_period_sets_the_least_rate() {
    let advert = set("video", "", &["advert 1300"]) + &set("audio", "", &["jingle 100"]);
    let manifest = parse("", &[set("video", "", &["low 500", "high 2000"]), advert]).unwrap();
    assert_eq!(manifest.least_mbps, 1.4);
    assert!(manifest.cut_down(1.39).unwrap_err().to_string().contains("it needs 1.4 Mbit/s"));
}

#[test]
fn segments_of_another_length_than_a_chunk_get_a_warning() {
    let timeline = |runs| {
        format!("<SegmentTemplate timescale='10'><SegmentTimeline>{runs}</SegmentTimeline></SegmentTemplate>")
    };
    for (head, expected) in [
        ("<SegmentTemplate duration='6'/>".to_owned(), Some("6.00 s")),
        ("<SegmentList duration='60060' timescale='30000'/>".to_owned(), None),
        (timeline("<S d='20' r='8'/><S d='3'/>"), None),
        (timeline("<S d='20'/><S d='40' r='8'/>"), Some("4.00 s")),
    ] {
        let warnings = parse("", &[set("video", &head, &["only 1"])]).unwrap().warnings;
        assert_eq!(warnings.len(), expected.iter().len(), "{head}");
        assert!(warnings.concat().contains(expected.unwrap_or_default()), "{warnings:?}");
    }
}

#[test]
fn segments_come_from_the_origin_and_updates_do_not() {
    let cut = |head| parse(head, &[set("video", "", &["only 1"])]).unwrap().cut_down(1.0).unwrap();
    let text = cut("<Location>http://origin.example/all.mpd</Location>");
    assert!(
        text.contains("<BaseURL>http://origin.example/a&amp;b/</BaseURL>") && !text.contains("all.mpd"),
        "{text}"
    );
    assert!(
        cut("<BaseURL> ../media/ </BaseURL>").contains("<BaseURL>http://origin.example/media/</BaseURL>")
    );
    assert!(!cut("<BaseURL> </BaseURL>").contains("key"));
}

#[test]
fn what_cannot_be_cut_down_is_an_error() {
    for (sets, cause) in [
        (set("video", "", &["unknown x"]), "no video"),
        ("<a>".to_owned(), "not XML"),
        ("<a>".repeat(100_000), "nested"),
        (set("video", "", &["many 1"; 1025]), "more than 1024"),
    ] {
        assert!(parse("", &[sets]).err().unwrap().to_string().contains(cause));
    }
}

proptest! {
    #[test]
    fn whatever_a_player_picks_fits_the_grant(
        ladders in prop::collection::vec((0..3usize, prop::collection::vec(1..900u32, 1..4)), 1..7),
        spare_kbps in 0..900u32,
    ) {
        const KINDS: [&str; 3] = ["video", "audio", "application"];
        let sets = ladders.iter().enumerate().map(|(number, (kind, rates))| {
            let rungs: Vec<_> = rates.iter().map(|kbps| format!("{kind}:{kbps} {kbps}")).collect();
            set(KINDS[*kind], &format!("<Label>{number}</Label>"), &Vec::from_iter(rungs.iter().map(String::as_str)))
        });
        let sets: Vec<_> = sets.collect();
        let mbps = parse("", &[sets.concat()]).unwrap().least_mbps + f64::from(spare_kbps) / 1e3;
        let kept = kept(&sets, mbps);
        let dearest = ["0:", "1:", "2:"].map(|kind| {
            kept.split(' ').filter_map(|id| id.strip_prefix(kind)?.parse::<u32>().ok()).max()
        });
        prop_assert!(f64::from(dearest.iter().flatten().sum::<u32>()) <= (mbps * 1e3).round());
        for (kind, dearest) in dearest.iter().enumerate().take(2) {
            prop_assert_eq!(dearest.is_some(), ladders.iter().any(|ladder| ladder.0 == kind));
        }
    }
}
