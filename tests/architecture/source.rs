//! Just enough of a Rust parser to tell which file uses an item of which other.
//!
//! A name is followed through re-exports to the file that defines it. A re-export is itself no import,
//! unless its own file also uses the name. A method that is called on a value is not seen.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::iter::Peekable;
use std::path::Path;

use crate::support::project;

/// The path of a file's module from the crate's root.
pub type Module = Vec<String>;

#[derive(Default)]
struct File {
    /// What each name that a `use` brings in stands for.
    aliases: BTreeMap<String, Vec<String>>,
    /// The paths in its code and in its private `use` lines.
    paths: Vec<Vec<String>>,
    private_types: BTreeSet<String>,
}

pub struct Crate(BTreeMap<Module, File>);

impl Crate {
    /// The crate in this folder of the checkout.
    pub fn read(folder: &str) -> Self {
        Self::of(Self::texts(folder).iter().map(|(name, text)| (name.as_str(), text.as_str())))
    }

    /// The name under `src`, without `.rs`, and the text of each file of the crate in this folder.
    pub fn texts(folder: &str) -> Vec<(String, String)> {
        fn walk(folder: &Path, prefix: &str, found: &mut Vec<(String, String)>) {
            for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
                let name = format!("{prefix}{}", path.file_stem().unwrap().display());
                if path.is_dir() {
                    walk(&path, &format!("{name}/"), found);
                } else if path.extension().is_some_and(|extension| extension == "rs") {
                    found.push((name, fs::read_to_string(path).unwrap()));
                }
            }
        }
        let mut found = Vec::new();
        walk(&project(folder).join("src"), "", &mut found);
        found
    }

    /// From each file's name under `src`, without `.rs`, and its text.
    pub fn of<'a>(files: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let module = |name: &str| match name {
            "lib" | "main" => Module::new(),
            _ => name.split('/').map(String::from).collect(),
        };
        Self(files.into_iter().map(|(name, text)| (module(name), File::parse(text))).collect())
    }

    pub fn modules(&self) -> impl Iterator<Item = &Module> {
        self.0.keys()
    }

    /// Each module with each other one that it uses.
    pub fn imports(&self) -> BTreeSet<(Module, Module)> {
        let paths =
            self.0.iter().flat_map(|(module, file)| file.paths.iter().map(move |path| (module, path)));
        let imports = paths
            .map(|(module, path)| (module.clone(), self.resolve(module.clone(), path, &mut BTreeSet::new())));
        imports.filter_map(|(from, to)| Some((from, to?))).filter(|(from, to)| from != to).collect()
    }

    /// The types that are not plainly `pub`.
    pub fn private_types(&self) -> impl Iterator<Item = (&Module, &String)> {
        self.0.iter().flat_map(|(module, file)| file.private_types.iter().map(move |name| (module, name)))
    }

    /// The module that defines what `path` names in `module`. `None` if that is not in this crate.
    ///
    /// Each alias is `followed` once, since an inline module may import a name from its own file.
    fn resolve(
        &self,
        mut module: Module,
        path: &[String],
        followed: &mut BTreeSet<Module>,
    ) -> Option<Module> {
        for (index, name) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(name)].concat();
            match (name.as_str(), self.0.get(&module)?.aliases.get(name)) {
                ("crate", _) => module.clear(),
                ("super", _) => drop(module.pop()),
                ("self", _) => {}
                _ if self.0.contains_key(&child) => module = child,
                (_, Some(alias)) if followed.insert(child) => {
                    return self.resolve(module, &[alias, &path[index + 1..]].concat(), followed);
                }
                _ => return (index > 0).then_some(module),
            }
        }
        Some(module)
    }
}

impl File {
    fn parse(text: &str) -> Self {
        let code = text.split_once("mod tests {").map_or(text, |(code, _)| code);
        let (mut file, mut words) = (Self::default(), Vec::new());
        let mut tokens = tokens(code).into_iter().peekable();
        // The three tokens before this one, the latest last.
        let mut before = [""; 3];
        while let Some(token) = tokens.next() {
            match (before, token) {
                (_, "use") if tokens.peek() != Some(&"<") => {
                    let is_re_export = matches!(before[2], "pub" | ")");
                    file.read_use(&mut tokens, Vec::new(), is_re_export);
                }
                ([.., visibility, "struct" | "enum" | "trait"], name) if visibility != "pub" => {
                    file.private_types.insert(name.into());
                }
                // A field or a method, a later part of a path, or the `path` of `pub(in path)`.
                ([.., "::"] | [_, "(", "in"], _) => {}
                ([_, earlier, "."], _) if earlier != "." => {}
                _ if tokens.peek() == Some(&"::") => {
                    let mut path = vec![token.to_owned()];
                    while tokens.next_if_eq(&"::").is_some() {
                        path.extend(tokens.next().map(String::from));
                    }
                    file.paths.push(path);
                }
                _ => words.push(token),
            }
            before = [before[1], before[2], token];
        }
        file.paths.extend(
            words.into_iter().filter(|word| file.aliases.contains_key(*word)).map(|word| vec![word.into()]),
        );
        file
    }

    /// Reads one tree of a `use`, below `path`.
    fn read_use<'a>(
        &mut self,
        tokens: &mut Peekable<impl Iterator<Item = &'a str>>,
        mut path: Vec<String>,
        is_re_export: bool,
    ) {
        let mut renamed = None;
        while let Some(token) = tokens.next_if(|token| !matches!(*token, "," | "}" | ";")) {
            match token {
                "{" => {
                    while tokens.next_if_eq(&"}").is_none() {
                        self.read_use(tokens, path.clone(), is_re_export);
                        tokens.next_if_eq(&",");
                    }
                    return;
                }
                "as" => renamed = tokens.next().map(String::from),
                "::" | "self" => {}
                name => path.push(name.into()),
            }
        }
        // A name that stands for a path which begins with itself would be followed for ever.
        let name = renamed.or(path.last().cloned()).filter(|name| *name != path[0]);
        self.aliases.extend(name.map(|name| (name, path.clone())));
        if !is_re_export {
            self.paths.push(path);
        }
    }
}

/// The words, the `::` and the other single signs of `code`, without comments, strings and characters.
fn tokens(mut code: &str) -> Vec<&str> {
    let is_in_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let mut found = Vec::new();
    while let Some(first) = code.chars().next() {
        let past =
            |start: usize, end: &str| code[start..].find(end).map_or(code.len(), |at| start + at + end.len());
        let (length, is_token) = match code.as_bytes() {
            [b'/', b'/', ..] => (past(2, "\n"), false),
            [b'r', b'"', ..] => (past(2, "\""), false),
            [b'r', b'#', b'"', ..] | [b'b', b'r', b'#', b'"', ..] => (past(4, "\"#"), false),
            [b'\'', b'\\', ..] => (past(3, "'"), false),
            [b'\'', ..] if code.chars().nth(2) == Some('\'') => (past(1, "'"), false),
            [b'"', rest @ ..] => {
                let mut end = 0;
                while rest[end] != b'"' {
                    end += if rest[end] == b'\\' { 2 } else { 1 };
                }
                (end + 2, false)
            }
            [b':', b':', ..] => (2, true),
            _ if is_in_word(first) => (code.find(|letter| !is_in_word(letter)).unwrap_or(code.len()), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        found.extend(is_token.then(|| &code[..length]));
        code = &code[length..];
    }
    found
}
