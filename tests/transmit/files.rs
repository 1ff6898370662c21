//! The files and pipes of `prmg tx`, and its refusals.

use std::io::Read;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::{Run, command, prmg};

#[test]
fn sigmf_states_the_type_the_rate_and_the_centre_beside_the_carrier() {
    let folder = tempfile::tempdir().unwrap();
    let line = "tx --rda 16.5 --rate 2M --duration 100ms --format cs8 --beacon glide --channel 21 --offset -50k -o a.sigmf-data";
    assert_eq!(prmg(folder.path(), line).exits(0).stdout, "");
    let meta: Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("a.sigmf-meta")).unwrap()).unwrap();
    assert_eq!(meta["global"]["core:datatype"], "ci8");
    assert_eq!(meta["global"]["core:sample_rate"].as_f64(), Some(2e6));
    assert_eq!(meta["captures"][0]["core:frequency"].as_f64(), Some(953.65e6));
    assert_eq!(folder.path().join("a.sigmf-data").metadata().unwrap().len(), 400_000);
}

#[test]
#[ignore = "needs Python's sigmf package"]
fn sigmf_passes_the_reference_validator() {
    let folder = tempfile::tempdir().unwrap();
    let flags =
        ["cu8", "cs8 --channel 3", "cs16 --start 2026-05-04T09:30:00Z", "cf32 --elevation 3", "audio"];
    for (number, flags) in flags.iter().enumerate() {
        prmg(folder.path(), &format!("tx --duration 80ms --format {flags} -o {number}.sigmf-data")).exits(0);
    }
    let script = "import sigmf\nfor n in range(5): sigmf.sigmffile.fromfile(f'{n}.sigmf-meta').validate()";
    Run::of(Command::new("python3").args(["-c", script]).current_dir(folder.path())).exits(0);
}

#[test]
fn a_pipe_gets_what_a_file_gets_and_may_close_at_any_time() {
    let folder = tempfile::tempdir().unwrap();
    prmg(folder.path(), "tx --rda 5 --duration 1s -o a.cs16").exits(0);
    let file = std::fs::read(folder.path().join("a.cs16")).unwrap();

    let mut endless = command(folder.path(), "tx --rda 5 --duration 24h --format cs16 -o -");
    let mut child = endless.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut piped = vec![0; file.len()];
    child.stdout.take().unwrap().read_exact(&mut piped).unwrap();
    assert!(piped == file);
    let end = child.wait_with_output().unwrap();
    assert_eq!((end.status.code(), &end.stderr[..]), (Some(0), &b""[..]));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    prmg(folder.path(), "tx --rda 5 -o /dev/full").refuses(&["/dev/full", "No space"]);
}

#[test]
fn a_file_is_replaced_only_with_force_and_only_by_a_possible_signal() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.cs8");
    std::fs::write(&path, "mine").unwrap();
    prmg(folder.path(), "tx --rda 5 -o a.cs8").refuses(&["a.cs8", "--force"]);
    prmg(folder.path(), "tx --rda 500 -o a.cs8 --force").refuses(&["500"]);
    prmg(folder.path(), "tx -o b.cs8 --delta-output a.cs8").refuses(&["a.cs8", "--force"]);
    assert_eq!(std::fs::read(&path).unwrap(), b"mine");
    assert!(!folder.path().join("b.cs8").exists());
    prmg(folder.path(), "tx --rda 5 --duration 80ms -o a.cs8 --force").exits(0);
    assert_eq!(path.metadata().unwrap().len(), 40_000);
}

#[test]
fn an_impossible_setting_is_named_and_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    for (flags, word) in [
        ("--rda 100.1", "-100 and 100"),
        ("--rda 5 --azimuth 1", "--azimuth"),
        ("--rda 5 --ratio 0.3", "--ratio"),
        ("--rda 5 --sweep 1:2", "--sweep"),
        ("--sweep 5", "two ends"),
        ("--steps 1,2 --dwell 10ms", "one frame"),
        ("--rate 23k", "24 kS/s"),
        ("--rate 62M", "61.44 MS/s"),
        ("--rate 7k --format audio", "8 kHz"),
        ("--rate 250k --offset 124k", "offset"),
        ("--format audio --offset 1k", "no carrier"),
        ("--duration 0s", "above zero"),
        ("--duration 1us", "one sample"),
        ("--duration 1e9", "30 days"),
        ("--level 0", "clip"),
        ("--level -3 --cn0 50", "clip"),
        ("--cn0 -1e9", "C/N0"),
        ("--tone-1300 2100", "1300 Hz tone"),
        ("--frame-rate 0", "frame rate"),
        ("--channel 41", "channel 41"),
        ("--freq 912.8", "912.8M"),
        ("--ratio -1", "ratio"),
        ("--azimuth 120", "behind the antenna"),
        ("--elevation -1", "below the horizon"),
        ("--range 10km:1km --duration 1s", "m/s"),
        ("--reflector 5,100,2", "strength"),
        ("--beacon glide --feed uniform", "--feed"),
        ("--delta-output ./a.sigmf-meta", "a file each"),
        ("--delta-output d.wav --format audio", "needs IQ"),
        ("--site none.toml --track none.gpx", "none.toml"),
        ("--course-offset 5", "--site"),
        ("--rda 5 --track none.gpx", "--track"),
        ("--azimuth 1 --course-offset 5", "--course-offset"),
        ("--feed uniform --delta-weights 1,1,1,1,1", "--delta-weights"),
    ] {
        prmg(folder.path(), &format!("tx {flags} -o a.sigmf-data")).refuses(&[word]);
    }
    prmg(folder.path(), "tx --rda 5").refuses(&["-o FILE"]);
    prmg(folder.path(), "tx --rda 5 -o nowhere/a.cs8").refuses(&["nowhere"]);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
