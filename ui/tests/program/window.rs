use crate::support::*;

#[test]
fn the_window_shows_a_moving_picture_and_a_frozen_display_stalls_nothing() {
    let place = Place::new();
    let display = place.start("Xvfb -displayfd 1 -screen 0 1280x800x24 -fbdir . -nolisten tcp");
    wait_for("the display", || display.output("out").ends_with('\n'));
    let demo = place.start(&format!(
        "env DISPLAY=:{} amplay demo --path clean --policy fixed --buffer 2 --log log.csv --json",
        display.output("out")
    ));

    // A stretch of one row through the picture, from a file that ends in 32-bit pixels.
    let row = || {
        let screen = std::fs::read(place.path("Xvfb_screen0")).unwrap();
        screen[screen.len() - 1280 * 4 * (800 - 150) + 4 * 150..][..4 * 400].to_vec()
    };
    let mut looks = std::collections::BTreeSet::new();
    wait_for("twenty different pictures", || {
        looks.insert(row());
        looks.len() > 20
    });

    display.signal("STOP");
    let rows = place.read("log.csv").lines().count();
    wait_for("the log to go on", || place.read("log.csv").lines().count() > rows + 3);
    let stream = demo.interrupt().stream();
    display.signal("CONT");
    display.signal("TERM");
    display.finish();
    assert_eq!(
        (number(&stream, "/programs/0/playout/underflows"), number(&stream, "/datagrams/lost")),
        (0.0, 0.0)
    );
    assert!(number(&stream, "/programs/0/playout/screen/pictures_missed") > 25.0, "{stream}");
}

#[test]
fn a_window_that_cannot_be_opened_is_not_taken_for_a_frozen_one() {
    let run = Place::new().run("env DISPLAY=none amplay demo --path clean --duration 3 --json");
    assert!(run.stderr.contains("The window cannot be opened"), "{}", run.stderr);
    let stream = run.stream();
    assert!(number(&stream, "/programs/0/playout/frozen_s") < 1.5, "{stream}");
}
