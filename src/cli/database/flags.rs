//! Sorts the flags of a compile command, in GCC's spelling, by what they mean for the program.

use super::tables::{self, lists};

/// What a command's flags say.
#[derive(Default)]
pub struct Flags {
    /// Macros and search paths, which every clang takes.
    pub preprocessor: Vec<String>,
    /// Flags of one word each about the language and the machine, which a clang may refuse.
    pub dialect: Vec<String>,
    /// The values of `-include` and `-include-pch`.
    pub includes: Vec<String>,
    pub precompiled: Vec<String>,
    /// The value of the `-x` that applies to the file.
    pub language: Option<String>,
    pub target: Option<String>,
    pub output: Option<String>,
    /// What follows the last `-O`.
    pub optimisation: Option<String>,
    /// Whether the command compiles no source as such: it makes a precompiled header, or is clang's own second step.
    pub is_auxiliary: bool,
    /// The flags that are left out although they may bear on the meaning.
    pub dropped: Vec<String>,
}

impl Flags {
    /// `is_file` tells the operand that the entry is about.
    pub fn new(words: Vec<String>, is_file: &impl Fn(&str) -> bool) -> Self {
        let mut flags = Self::default();
        let forwarded = flags.read(words, is_file);
        let twice_forwarded = flags.read(forwarded, is_file);
        flags.dropped.extend(twice_forwarded);
        flags
    }

    /// Returns the words that `-Wp,` and its like forward. Compilers read those after all others.
    fn read(&mut self, words: Vec<String>, is_file: &impl Fn(&str) -> bool) -> Vec<String> {
        let (mut words, mut forwarded, mut is_past_file) = (words.into_iter(), Vec::new(), false);
        while let Some(word) = words.next() {
            if is_file(&word) {
                is_past_file = true;
            } else if let Some(list) = word.strip_prefix("-Wp,") {
                forwarded.extend(list.split(',').map(String::from));
            } else if let Some(flag) = word.strip_prefix("-Xclang=") {
                forwarded.push(flag.into());
            } else if lists(tables::FORWARDING, &word) {
                forwarded.extend(words.next());
            } else if let Some((name, joined)) = split_value(&word) {
                let value = joined.map(String::from).or_else(|| words.next()).unwrap_or_default();
                if !(name == "-x" && is_past_file) {
                    self.add_with_value(name, value);
                }
            } else {
                if lists(tables::TAKING_NEXT, &word) {
                    words.next();
                }
                self.add(word);
            }
        }
        forwarded
    }

    fn add_with_value(&mut self, name: &str, value: String) {
        match name {
            "-x" => self.language = Some(value).filter(|language| language != "none"),
            "-o" => self.output = Some(value),
            "-include" => self.includes.push(value),
            "-include-pch" => self.precompiled.push(value),
            "-std=" => self.add_dialect(format!("-std={}", draft_name(&value))),
            "-stdlib=" => self.add_dialect(format!("-stdlib={value}")),
            "-target" if is_plain(&value) => self.target = Some(value),
            "-D" | "-U" if !value.is_empty() && !value.starts_with('@') => {
                self.preprocessor.push(format!("{name}{value}"));
            }
            "--gcc-toolchain" => self.preprocessor.push(format!("{name}={}", as_path(&value))),
            _ if lists(tables::WITH_PATH, name) && value != "-" => {
                self.preprocessor.extend([name.into(), as_path(&value)]);
            }
            _ => self.dropped.push(format!("{name} {value}")),
        }
    }

    fn add(&mut self, word: String) {
        let feature = word.strip_prefix("-fno-").or(word.strip_prefix("-f"));
        let is_feature_in = |list| feature.is_some_and(|feature| lists(list, feature));
        if word == "-cc1" || word == "-emit-pch" {
            self.is_auxiliary = true;
        } else if let Some(level) = word.strip_prefix("-O").or(word.strip_prefix("--optimize")) {
            self.optimisation = Some(level.trim_start_matches('=').into());
        } else if lists(tables::NEVER_KEPT, &word) {
            self.dropped.push(word);
        } else if lists(tables::KEPT, &word) || word.starts_with("-m") || is_feature_in(tables::KEPT_FEATURES)
        {
            self.add_dialect(word);
        } else if let Some(short) = word.strip_prefix('-').filter(|short| lists(tables::KEPT, short)) {
            self.add_dialect(short.into());
        } else if !lists(tables::IRRELEVANT, &word) && !is_feature_in(tables::IRRELEVANT_FEATURES) {
            // Any other word is an operand, unless it is a response file or a flag of `cl`.
            let is_cl_flag = word.strip_prefix('/').is_some_and(|rest| !rest.contains(['/', '.']));
            self.dropped.extend((word.starts_with(['-', '@']) || is_cl_flag).then_some(word));
        }
    }

    fn add_dialect(&mut self, flag: String) {
        if is_plain(&flag) { &mut self.dialect } else { &mut self.dropped }.push(flag);
    }

    /// The macros that `-O` defines, although nothing is optimised here.
    pub fn optimisation_macros(&self) -> &'static [&'static str] {
        match self.optimisation.as_deref() {
            None | Some("0") => &[],
            Some("s" | "z") => &["-D__OPTIMIZE__", "-D__OPTIMIZE_SIZE__"],
            Some("fast") => &["-D__OPTIMIZE__", "-D__FAST_MATH__"],
            Some(_) => &["-D__OPTIMIZE__"],
        }
    }
}

/// The short name of a flag that takes a value, with the value if it is in the same word.
fn split_value(word: &str) -> Option<(&'static str, Option<&str>)> {
    let (long, value) = word.split_once('=').map_or((word, None), |(long, value)| (long, Some(value)));
    if let Some(&(_, short)) = tables::LONG_FORMS.iter().find(|&&(name, _)| name == long) {
        return Some((short, value));
    }
    let mut names = [tables::WITH_PATH, tables::WITH_VALUE].into_iter().flat_map(str::split_ascii_whitespace);
    if word.starts_with("--") {
        return names.find(|&name| name == long).map(|name| (name, value));
    }
    let name = names.find(|name| word.starts_with(name))?;
    // `-target-feature` and its like are other flags.
    let joined = Some(&word[name.len()..]).filter(|joined| !joined.is_empty());
    (name != "-target" || joined.is_none()).then_some((name, joined))
}

/// Whether the text can name neither a file of options nor a directory.
pub fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_+-.,=:".contains(&byte))
}

/// Clang reads a word that begins with `@` as a file of options, even where it is another flag's value.
pub fn as_path(value: &str) -> String {
    if value.starts_with('@') { format!("./{value}") } else { value.into() }
}

/// Every clang knows a recent standard by the name that it had as a draft, and older ones by no other.
fn draft_name(standard: &str) -> String {
    let drafts = [("++23", "++2b"), ("++26", "++2c"), ("c23", "c2x"), ("gnu23", "gnu2x")];
    drafts.into_iter().fold(standard.into(), |name, (published, draft)| name.replace(published, draft))
}
