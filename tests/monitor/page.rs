//! The page in a real browser: what is drawn where, and when the flags drop.
#![cfg(unix)]

use super::browser::Browser;
use super::harness::{Monitor, RATE_HZ, RAW, folder_with, trickle};
use crate::support::command;

/// Helpers that look at the screen as it is laid out, and not at what the scripts meant to do.
const EYES: &str = "
    window.box = id => document.getElementById(id).getBoundingClientRect();
    window.flagged = beacon => box(beacon + '-flag').width > 0;
    window.shown = beacon => box(beacon + '-needle').width + box(beacon + '-needle').height > 0;
    // From the centre, to the right and downwards, in hundredths of the way to the last dot.
    window.shift = (beacon, axis, size) => {
        const [needle, face] = [box(beacon + '-needle'), box('indicator')];
        return 300 * (needle[axis] + needle[size] / 2 - face[axis] - face[size] / 2) / face[size];
    };
    window.says = (selector, words) => document.querySelector(selector).innerText.includes(words);
    window.inked = canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height)
        .data.some((value, index, all) => index % 4 == 2 && value > all[index - 2] + 100);
";

fn open(monitor: &Monitor) -> Browser {
    let mut browser = Browser::open(&format!("http://{}/", monitor.address));
    browser.evaluate(EYES);
    browser
}

#[test]
#[ignore = "needs Chromium"]
fn the_needles_show_where_to_fly_and_names_stay_text() {
    let name = "<img src=x id=injected>&amp;.iq";
    let folder = folder_with(&[(name, 20.0), ("b.iq", -10.0)]);
    let flags =
        format!("monitor --listen 127.0.0.1:0 --loop {RAW} --microamps 7.5 --alarm-rda 15 --alarm-after 0.5");
    let monitor = Monitor::spawn(command(folder.path(), &flags).args([name, "b.iq"]));
    let mut page = open(&monitor);

    // Right of the course and below the path: fly left, and up.
    page.until("!flagged('localizer') && Math.abs(shift('localizer', 'x', 'width') + 60) < 1");
    page.until("!flagged('glide') && Math.abs(shift('glide', 'y', 'height') + 30) < 1");
    for words in
        ["+20.0 %", "± 0.0", "right of the course", "+150.0 µA", "−10.5 dBFS", "+3.00 kHz", "2100.0 Hz"]
    {
        page.until(&format!("says('#localizer', '{words}')"));
    }
    page.until("says('#glide', '−10.0 %') && says('#glide', 'below the path')");
    page.until("[...document.querySelectorAll('canvas')].filter(inked).length == 10");
    page.until("says('#banner', 'ALARM: localizer rda') && says('#events', 'above the limit of 15 %')");

    page.until(&format!("says('#localizer', '{name}') && !document.getElementById('injected')"));
    assert_eq!(page.evaluate("document.documentElement.scrollWidth <= innerWidth"), true);
    assert!(page.errors.is_empty(), "{:?}", page.errors);
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_says_why_rows_are_flagged_for_as_long_as_they_come() {
    let folder = folder_with(&[("a.iq", 5.0)]);
    let monitor = Monitor::start(folder.path(), &format!("a.iq --loop {RAW} --max-sigma 0.0001"));
    let mut page = open(&monitor);
    page.until("flagged('localizer') && says('#localizer .advice', 'raise the bound')");
    drop(monitor);
    page.until("says('#banner', 'No connection') && !says('#localizer', 'raise the bound')");
}

#[test]
#[ignore = "needs Chromium"]
fn the_flag_drops_within_two_seconds_of_the_server_or_the_input_stopping() {
    let folder = folder_with(&[("a.iq", -20.0)]);
    let monitor = Monitor::start(folder.path(), &format!("a.iq --loop {RAW}"));
    let mut page = open(&monitor);
    let valid = "!flagged('localizer') && shift('localizer', 'x', 'width') > 59";
    // The page's timers run in order, so this holds however late a loaded machine runs them.
    let assert_flagged = |page: &mut Browser| {
        let flagged = "flagged('localizer') && !shown('localizer') && !says('#localizer .rda', '20')";
        let soon = format!("new Promise(done => setTimeout(() => done({flagged}), 2000))");
        assert_eq!(page.evaluate(&soon), true);
    };
    page.until(valid);
    page.until("flagged('glide') && !shown('glide')");

    monitor.signal("STOP");
    assert_flagged(&mut page);
    monitor.signal("CONT");
    page.until(valid);

    let address = monitor.address.clone();
    drop(monitor);
    assert_flagged(&mut page);
    page.until("says('#banner', 'No connection')");

    // A new server is found without a reload. Its input is a pipe, which then falls silent.
    let mut monitor =
        Monitor::spawn(&mut command(folder.path(), &format!("monitor - {RAW} --listen {address}")));
    let (mut pipe, bytes) = (monitor.stdin(), std::fs::read(folder.path().join("a.iq")).unwrap());
    let (stop, stopped) = std::sync::mpsc::channel();
    let writer = std::thread::spawn(move || {
        trickle(&mut pipe, &bytes, 4.0 * RATE_HZ, || stopped.try_recv().is_err());
        pipe
    });
    page.until(valid);
    stop.send(()).unwrap();
    let _still_open = writer.join().unwrap();
    assert_flagged(&mut page);
    page.until("says('#banner', 'ALARM: localizer signal')");
}
