//! Holds the examples in `--help` to the flags as they are.

use clap::{Command, CommandFactory, Parser};

use super::Cli;

/// The words of each call of `prmg` in the examples of `command`, without pipes and redirections.
fn calls(command: &Command) -> Vec<Vec<String>> {
    let help = command.get_after_help().map(ToString::to_string).unwrap_or_default().replace("\\\n", " ");
    let is_operator = |word: &String| word.starts_with(['|', '<', '>', '&']) || word.starts_with("2>");
    let mut calls = Vec::new();
    for line in help.lines().filter(|line| line.starts_with(' ') && line.contains("prmg ")) {
        let words = shlex::split(line).unwrap_or_else(|| panic!("a shell cannot read: {line}"));
        let commands =
            words.split(is_operator).filter(|words| words.first().is_some_and(|word| word == "prmg"));
        calls.extend(commands.map(<[String]>::to_vec));
    }
    calls
}

/// The commands under `command`, at any depth.
fn commands(command: &Command) -> Vec<&Command> {
    command.get_subcommands().flat_map(|inner| [inner].into_iter().chain(commands(inner))).collect()
}

#[test]
fn every_command_has_a_summary_and_an_example_of_itself() {
    let prmg = Cli::command();
    let is_explained = |command: &&Command| {
        command.get_about().is_some()
            && calls(command).iter().any(|words| words.iter().take(3).any(|it| it == command.get_name()))
    };
    let bare: Vec<_> =
        commands(&prmg).into_iter().filter(|it| !is_explained(it)).map(Command::get_name).collect();
    assert!(bare.is_empty(), "{bare:?}");
    assert!(!calls(&prmg).is_empty());
}

#[test]
fn every_example_parses() {
    let prmg = Cli::command();
    prmg.clone().debug_assert();
    for words in commands(&prmg).into_iter().chain([&prmg]).flat_map(calls) {
        if let Err(error) = Cli::try_parse_from(&words) {
            panic!("{}\n{error}", words.join(" "));
        }
    }
}

#[test]
fn every_setting_of_the_libraries_is_shown_as_a_flag_that_exists() {
    let prmg = Cli::command();
    let arguments = commands(&prmg).into_iter().flat_map(Command::get_arguments);
    let flags: Vec<_> = arguments.filter_map(clap::Arg::get_long).collect();
    for setting in prmg_core::Setting::ALL {
        let shown = crate::wording::line(setting);
        let flag = shown.trim_matches('`').split_once("--").map(|(_, flag)| flag);
        assert!(flag.is_some_and(|flag| flags.contains(&flag)), "{setting:?} is shown as {shown}");
    }
}
