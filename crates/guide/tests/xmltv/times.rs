use crate::*;

#[test]
fn a_stop_is_exclusive_and_a_missing_one_is_the_next_start_in_any_order() {
    let reading = read(tv(&[
        programme("a", "2200", "", "Late"),
        programme("a", "2030", "2100", "Quiz"),
        programme("a", "1800", "", "Early"),
        programme("a", "2000", "", "News"),
    ]));
    assert_eq!(titles(&reading, 0, at(20, 29)), ["News", "Quiz"]);
    assert_eq!(reading.guide.on_air(0, at(20, 29)).now.unwrap().stop, Some(at(20, 30)));
    assert_eq!(titles(&reading, 0, at(20, 30)), ["Quiz", "Late"]);
    assert_eq!(titles(&reading, 0, at(21, 0)), ["", "Late"]);
    assert_eq!(reading.guide.on_air(0, at(23, 0)).now.unwrap().stop, None);
    assert_eq!(titles(&reading, 0, at(22 + 12, 0)), ["", ""]);
}

#[test]
fn of_programmes_that_overlap_the_last_to_start_is_on() {
    let reading = read(tv(&[
        programme("a", "2000", "2300", "Match"),
        programme("a", "2000", "2100", "Same start"),
        programme("a", "2045", "2100", "Bulletin"),
        programme("a", "2110", "2110", "No length"),
    ]));
    assert_eq!(titles(&reading, 0, at(20, 15)), ["Match", "Bulletin"]);
    assert_eq!(titles(&reading, 0, at(20, 50)), ["Bulletin", ""]);
    assert_eq!(titles(&reading, 0, at(21, 10)), ["Match", ""]);
}

#[test]
fn a_programme_without_a_title_ends_the_one_before_it() {
    let reading = read(tv(&[programme("a", "2000", "", "News"), programme("a", "2010", "", "")]));
    assert_eq!(titles(&reading, 0, at(20, 15)), ["", ""]);
}

#[test]
fn programmes_that_reach_beyond_the_kept_days_are_still_now_and_next() {
    let long =
        |start, title| format!("<programme channel='a' start='{start}'><title>{title}</title></programme>");
    let reading = read(tv(&[long(20270101, "Last"), long(20260601, "Summer"), long(20260101, "Winter")]));
    assert_eq!(titles(&reading, 0, at(20, 15)), ["Winter", "Summer"]);
    assert!(reading.guide.on_air(0, at(20, 15)).next.unwrap().stop.is_some());
}

#[test]
fn a_shift_moves_each_channel_by_itself() {
    let list = channels(["tvg-id=a,A", "tvg-id=a tvg-shift=-1.5,Early", "tvg-id=a tvg-shift=48,Late"]);
    let hours =
        Vec::from_iter((0..24).map(|hour| programme("a", &format!("{hour:02}00"), "", &hour.to_string())));
    let reading = Reading::of_bytes(tv(&hours).as_bytes(), &list, at(20, 15));
    assert_eq!(titles(&reading, 0, at(20, 15)), ["20", "21"]);
    assert_eq!(titles(&reading, 1, at(20, 15)), ["21", "22"]);
    assert_eq!(reading.guide.on_air(1, at(20, 15)).now.unwrap().start, at(19, 30));
    assert_eq!(titles(&reading, 2, at(20, 15)), ["", "0"]);
}

#[test]
fn an_unreadable_time_costs_only_its_programme_and_is_named() {
    let reading = read(tv(&[
        programme("unlisted", "soon", "", "Other"),
        programme("a", "2000", "late", "News"),
        programme("a", "2500", "", "Quiz"),
        programme("a", "2100", "", "Film"),
    ]));
    assert_eq!(titles(&reading, 0, at(20, 15)), ["", "Film"]);
    let warning = "guide: line 3: '20260131late' is no time such as 20260131200000 +0100, so its programme is left out, like 1 more";
    assert_eq!((reading.is_whole, reading.warnings), (false, vec![warning.to_owned()]));
}
