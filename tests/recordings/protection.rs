//! Nothing of the user's is lost: no input is overwritten, an output is replaced whole or not at all, and text from a
//! file or a name stays text.
#![cfg(unix)]

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use serde_json::json;

use super::files::*;
use crate::support::{Run, command, prmg, shared};

const SITE: &str = "[runway]\nlatitude_deg = 47.3\nlongitude_deg = 8.5\nelevation_m = 410\nbearing_deg = 90\n\
                    length_m = 2500\n[localizer]\nbeyond_end_m = 400\n";
const TRACK: &str =
    "time,lat,lon,alt\n2026-05-04T09:30:00Z,47.3,8.45,600\n2026-05-04T09:30:01Z,47.3,8.451,600\n";
const CODE: &str = "interrogation_spacing_us = 12\nreply_spacing_us = 12\nwidth_us = 3.5\ndelay_us = 50\n";
const FLOWN: &str = "--site site --track track";

fn inputs() -> Folder {
    let (folder, data, mut foreign) = (Folder::new(), encode_iq(&beacon().iq(1.0), "i16"), sigmf("ci16_le"));
    foreign["global"]["core:dataset"] = json!("dataset");
    folder
        .put("site", SITE)
        .put("track", TRACK)
        .put("code", CODE)
        .put("limits", "[localizer]\nbends_at_a_percent = 5");
    folder
        .put_sigmf("a", &sigmf("ci16_le"), &data)
        .put("b.sigmf-meta", foreign.to_string())
        .put("dataset", &data);
    folder.put("c", &data).put("c.hdr", gnu_radio_header(data.len(), 0.0));
    folder.put("d.C16", &data).put("d.TXT", "sample_rate=96000");
    folder.put("e.sigmf-collection", json!({"collection": {"core:streams": [{"name": "a"}]}}).to_string());
    folder
}

/// Runs a shell's `script`, in which `$0` is the binary.
fn shell(folder: &std::path::Path, script: &str) -> Run {
    Run::of(Command::new("sh").current_dir(folder).args(["-c", script, env!("CARGO_BIN_EXE_prmg")]))
}

#[test]
fn no_command_overwrites_an_input_by_any_link() {
    let folder = inputs();
    let check = format!("check a {FLOWN} --limits limits --force --report out");
    for (line, output, inputs) in [
        (format!("tx {FLOWN} --force -o out"), "out", "site track"),
        (format!("tx {FLOWN} --force -o out.sigmf-data"), "out.sigmf-meta", "track"),
        (format!("range simulate up out --code code {FLOWN} --force"), "out", "site track code"),
        (check, "out", "site track limits a.sigmf-meta a.sigmf-data"),
        ("rx b --force --record out".into(), "out.sigmf-data", "b.sigmf-meta dataset"),
        ("scan c --force --record out".into(), "out.sigmf-meta", "c c.hdr"),
        ("analyse d.C16 --force --plot out.svg".into(), "out.svg", "d.C16 d.TXT"),
        (
            "range pulses e.sigmf-collection --force --plot out.svg".into(),
            "out.svg",
            "e.sigmf-collection a.sigmf-data",
        ),
        ("monitor a --listen 0 --log out".into(), "out", "a.sigmf-data"),
    ] {
        let output = folder.path().join(output);
        for (input, is_hard) in inputs.split(' ').flat_map(|input| [(input, false), (input, true)]) {
            let input = folder.path().join(input);
            let before = fs::read(&input).unwrap();
            if is_hard { fs::hard_link(&input, &output) } else { symlink(&input, &output) }.unwrap();
            prmg(folder.path(), &line).refuses(&["overwrite an input"]);
            assert!(fs::read(&input).unwrap() == before, "{line}");
            fs::remove_file(&output).unwrap();
        }
    }
    shell(folder.path(), "\"$0\" rx a --json >> a.sigmf-data").refuses(&["standard output", "an input"]);
    shell(folder.path(), "\"$0\" rx - --force --record a < a.sigmf-data").refuses(&["an input"]);
}

#[test]
fn a_full_disk_leaves_the_last_page_or_plot_whole() {
    let folder = inputs();
    folder.put("rows", folder.run("rx --json", "a").stdout);
    for line in [format!("check rows {FLOWN} --report"), "pattern --plot".into()] {
        let count = folder.put("old.svg", "the last one").path().read_dir().unwrap().count();
        // To the writer, a limit on the size of files is a disk that fills.
        let script = format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {line} old.svg --force");
        shell(folder.path(), &script).refuses(&["old.svg"]);
        assert_eq!(fs::read_to_string(folder.path().join("old.svg")).unwrap(), "the last one");
        assert_eq!(folder.path().read_dir().unwrap().count(), count);
    }
}

#[test]
fn links_and_permissions_stay_and_a_pipe_is_written_to() {
    let folder = inputs();
    let path = |name: &str| folder.path().join(name);
    folder.put("kept/old", "the last one");
    fs::set_permissions(path("kept/old"), fs::Permissions::from_mode(0o640)).unwrap();
    for (link, target) in [("old.svg", "kept/old"), ("new.svg", "kept/new")] {
        symlink(target, path(link)).unwrap();
        folder.run("pattern --force --plot", link).exits(0);
        assert!(path(link).is_symlink() && fs::read_to_string(path(target)).unwrap().contains("</svg>"));
    }
    let mode = |name: &str| path(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("kept/old"), mode("kept/new")), (0o640, mode("site")));

    let piped = shell(
        folder.path(),
        "mkfifo pipe.svg; cat pipe.svg & \"$0\" pattern --plot pipe.svg > /dev/null; wait",
    );
    assert!(piped.stdout.contains("</svg>") && !path("pipe.svg").is_file(), "{piped:?}");
    shell(folder.path(), &format!("\"$0\" check a {FLOWN} --report /dev/stdout --force > both")).exits(1);
    let both = fs::read_to_string(path("both")).unwrap();
    assert!(both.contains("Verdict on") && both.contains("</html>"), "{both}");
}

#[track_caller]
fn assert_is_text(text: &str) {
    let is_control = |letter: char| (letter.is_control() && letter != '\n') || letter == '\u{202E}';
    assert!(!text.contains(is_control), "{text:?}");
}

#[test]
fn no_control_character_of_a_file_or_a_name_is_shown() {
    let (folder, name) = (inputs(), "x\u{1B}[7m\u{9B}\u{7F}\u{202E}\t\r\nforged");
    let toml_name = format!("name = {}\n", json!(name).to_string().replace('\u{7F}', "\\u007F"));
    folder
        .put("site", SITE.replace("[runway]\n", &format!("[runway]\n{toml_name}")))
        .put("limits", toml_name + "[localizer]\nbends_at_a_percent = 5");
    folder.put("bad", format!("[runway]\n{} = 1", json!(name))).put(&format!("{name}.csv"), TRACK);
    folder.put_sigmf(name, &sigmf("ci16_le"), &[&encode_iq(&beacon().iq(1.0), "i16")[..], &[0]].concat());
    let (check, track) = (format!("check {FLOWN} --limits limits"), format!("{name}.csv"));
    for (line, last) in [
        (&*format!("{check} --report page"), name),
        (&format!("{check} --json"), name),
        ("check a --site site --track", &track),
        ("check a --track track --site", "bad"),
        ("tx --site site -o flown.sigmf-data --track", &track),
        ("analyse --plot plot.svg", name),
        ("info", name),
        ("info --json", name),
        ("info", &track),
        ("rx --csv", name),
        ("scan", name),
        ("rx", &format!("{name} is missing")),
        ("pattern", name),
    ] {
        let run = Run::of(command(folder.path(), line).arg(last));
        let said = run.stdout + &run.stderr;
        assert_is_text(&said);
        assert!(!said.contains("\nforged"), "{line}: {said}");
    }
    for file in ["page", "plot.svg"] {
        assert_is_text(&fs::read_to_string(folder.path().join(file)).unwrap());
    }
    assert_eq!(folder.info(name)["file"], format!("{name}.sigmf-data"));
}

#[test]
#[ignore = "needs ../shared"]
fn the_cases_from_the_field_lose_nothing() {
    let folder = Folder::new();
    let names = ["rows.csv", "level.nmea", "site.toml", "escape-site.toml", "escape-limits.toml"];
    let original = |name: &str| fs::read(shared("cases/logs").join(name)).unwrap();
    names.iter().for_each(|name| _ = folder.put(name, original(name)));
    for input in ["level.nmea", "site.toml"] {
        folder
            .run("tx --beacon glide --site site.toml --track level.nmea --force -o", input)
            .refuses(&["an input"]);
        assert!(fs::read(folder.path().join(input)).unwrap() == original(input));
    }
    let check = "check rows.csv --beacon glide --track level.nmea --report r.html --force";
    let run =
        prmg(folder.path(), &format!("{check} --site escape-site.toml --limits escape-limits.toml")).exits(0);
    let page = || fs::read_to_string(folder.path().join("r.html")).unwrap();
    let first = page();
    assert_is_text(&(run.stdout + &run.stderr + &first));
    shell(folder.path(), &format!("trap '' XFSZ; ulimit -f 8; exec \"$0\" {check} --site site.toml"))
        .exits(2);
    assert!(page() == first && folder.path().read_dir().unwrap().count() == names.len() + 1);
}
