//! The HTML report.

use std::process::Command;

use super::flight::*;
use super::scene::{Folder, NORTH, Scene};
use crate::support::{Run, prmg};

const HOSTILE_NAME: &str = "<script>document.title='run'</script> & <img src=x>";

/// A failed check with a silent stretch, of a site with a hostile name, reported in `report.html`.
fn reported() -> Folder {
    let flight = Flight::arc(-17.0, 17.0).then(Flight::usual_approach());
    let folder = Scene { silent_s: 10.0..13.0, ..Scene::localizer(flight, shaped(2.1, 2.1, 13.2)) }.folder();
    folder.write("site.toml", NORTH.toml().replace("Test", HOSTILE_NAME));
    folder.write("own.toml", "[glide]\nasymmetry_percent = 10\n");
    folder.run("--report report.html --limits own.toml").exits(1);
    folder
}

#[test]
fn the_report_is_one_offline_page_with_verdict_plots_and_provenance() {
    let page = reported().read("report.html");
    for part in [
        "outside the limits of own.toml: course offset",
        "within ±10.50 m",
        "not a certificate",
        "Russian aerodrome fitness norms",
        "Ground track",
        "tolerance band",
        "RDA against angle",
        "Level against distance",
        "no-signal for 3",
        concat!("prmg ", env!("CARGO_PKG_VERSION")),
        "--limits own.toml",
        // From sha256sum.
        "e02b6dc084a62c055bd8a7e206c3c966422ba7674c391ea0745038df564982d2",
    ] {
        assert!(page.contains(part), "`{part}` is not in the report");
    }
    assert_eq!(page.matches("<svg").count(), 5);
    for part in ["<script", "<img", "<link", "href=", "url("] {
        assert!(!page.contains(part), "`{part}` is in the report");
    }
}

#[test]
fn a_report_overwrites_nothing_unasked_and_never_an_input() {
    let folder = Scene::localizer(Flight::usual_approach(), sound_localizer()).folder();
    folder.write("report.html", "mine").run("--report report.html").refuses(&["--force"]);
    assert_eq!(folder.read("report.html"), "mine");
    folder.run("--report ./track --force").refuses(&["an input"]);
    folder.run("--report nowhere/report.html").refuses(&["folder"]);
    folder.run("--report report.html --force").exits(0);
    assert!(folder.read("report.html").contains("within the limits"));
}

#[test]
fn a_flight_without_runs_or_readings_still_gets_its_report() {
    let parked = Scene::localizer(Flight::leg(20.0, |_| [100.0, 200.0, 2.0]), sound_localizer());
    let silent = Scene { silent_s: 0.0..999.0, ..Scene::glide(Flight::level(), glide(GLIDE_DEG, 0.44)) };
    for scene in [parked, silent] {
        let folder = scene.folder();
        folder.check("--report report.html --time-offset auto").is("incomplete");
        assert!(folder.read("report.html").contains("banner incomplete"));
    }
}

fn chromium(folder: &Folder, page: &str, flags: &[&str]) -> String {
    let mut chromium = Command::new("chromium");
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    // Chromium does not start as root with its sandbox.
    if Run::of(Command::new("id").arg("-u")).stdout.trim() == "0" {
        chromium.arg("--no-sandbox");
    }
    let path = folder.0.path();
    chromium.arg(format!("--user-data-dir={}", path.join("profile").display())).current_dir(path);
    Run::of(chromium.args(flags).arg(format!("file://{}", path.join(page).display()))).exits(0).stdout
}

#[test]
#[ignore = "needs chromium and poppler-utils"]
fn the_report_fits_a_screen_and_prints_on_a4() {
    let folder = reported();
    // The report forbids scripts, so a copy without that rule measures its own layout.
    let probe = "<script>const root = document.documentElement;
        const plots = [...document.querySelectorAll('svg')].filter(plot => {
            const box = plot.getBoundingClientRect();
            return box.width > 280 && box.height > 100 && box.right <= root.clientWidth;
        });
        document.body.textContent = `${plots.length} plots, overflow ${root.scrollWidth - root.clientWidth}, ${document.title}`;
        </script>";
    folder
        .write("probed.html", folder.read("report.html").replace("Content-Security-Policy", "none") + probe);
    for size in ["--window-size=1280,900", "--window-size=500,900"] {
        let page = chromium(&folder, "probed.html", &[size, "--dump-dom"]);
        assert!(page.contains("<body>5 plots, overflow 0, Flight check: &lt;script&gt;"), "{page}");
    }

    chromium(&folder, "report.html", &["--no-pdf-header-footer", "--print-to-pdf=report.pdf"]);
    let tool = |name, arguments: &[&str]| {
        Run::of(Command::new(name).args(arguments).current_dir(folder.0.path())).exits(0).stdout
    };
    assert!(tool("pdfinfo", &["report.pdf"]).contains("(A4)"));
    let text = tool("pdftotext", &["-layout", "report.pdf", "-"]);
    let pages: Vec<&str> = text.split_terminator('\u{c}').collect();
    assert!(pages.len() <= 3 && pages.iter().all(|page| page.len() > 200), "{text}");
    for part in ["FAIL", "Course offset", "Clearance", "Distance before the threshold"] {
        assert!(pages[0].contains(part), "`{part}` is not on the first page: {}", pages[0]);
    }
}

#[test]
fn a_report_overwrites_no_file_of_a_sigmf_pair_under_any_of_its_names() {
    let folder = tempfile::tempdir().unwrap();
    let parts = ["a.b.sigmf-meta", "a.b.sigmf-data"];
    parts.iter().for_each(|part| std::fs::write(folder.path().join(part), "").unwrap());
    for name in parts.into_iter().chain(["a.b", "a.b.sigmf-"]) {
        for part in parts {
            let line = format!("check {name} --site site --track track --report {part} --force");
            prmg(folder.path(), &line).refuses(&["an input"]);
        }
    }
}
