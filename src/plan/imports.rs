//! Reads and parses the files of a program, following its imports.
//!
//! Each file and each folder is loaded once, however often it is imported, and becomes one module. A
//! folder stands for the `.apq` files directly in it. `modules` says what the imports and exports mean.

use super::Sources;
use super::modules::ModuleId;
use super::packs::{PREFIX, Pack};
use super::runs::{LIBRARY, VALUES};
use crate::base::diagnostic::{Diagnostic, Error, Fault, Result, Source, nearest, quoted};
use crate::format::read_source;
use crate::syntax::ast::{Declaration, Name, Purpose};
use crate::syntax::{parse_file, words};
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::{Path, PathBuf};

/// The root of the program at `path`. A folder's text is that of all its files, so that a caller can
/// see what it declares. [`load`] still takes the files one by one.
pub fn root_source(path: &Path) -> Result<Source> {
    if !path.is_dir() {
        return read_source(path);
    }
    let texts = pattern_files(path)?.into_iter().map(|file| Ok(read_source(&file)?.text));
    Ok(Source::new(path.display().to_string(), texts.collect::<Result<Vec<_>>>()?.join("\n")))
}

/// The pattern files directly in a folder, sorted by name. Hidden files are left out.
pub fn pattern_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let unreadable = |cause| Error::io(format!("cannot read the folder {}: {cause}", folder.display()));
    let mut files = Vec::new();
    for entry in folder.read_dir().map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let path = entry.path();
        let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
        let is_patterns = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("apq"));
        if is_patterns && !is_hidden && !path.is_dir() {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}

/// See [`Sources::load`]. `packs` are the ones that `std:` names.
pub fn load(root: Source, path: Option<&Path>, packs: &[Pack]) -> Result<(Sources, Vec<Declaration>)> {
    let mut loader = Loader { packs, ..Loader::default() };
    match (path, Pack::find(packs, &root.name)) {
        (Some(folder), _) if folder.is_dir() => loader.add_folder(folder)?,
        (None, Ok(pack)) => loader.add_pack(pack),
        _ => {
            let identity = path.map_or_else(|| root.name.clone().into(), identity);
            loader.add_file(identity, root, Origin::User(path.map(Path::to_path_buf)))
        }
    };
    // The root's files are the only ones so far, and they are parsed before any import.
    let mut root_files = std::mem::take(&mut loader.unparsed);
    while let Some(file) = root_files.pop() {
        loader.parse(file, true);
    }
    while let Some(file) = loader.unparsed.pop() {
        loader.parse(file, false);
    }
    // Runs need the library's tables. No file imports it for that, so it takes none of their names.
    let has_run = |declaration: &Declaration| matches!(declaration, Declaration::Rule { body, .. } | Declaration::Query { body, .. } if body.has_run());
    let needs_library =
        loader.declarations.iter().any(has_run) || loader.loaded.contains_key(Path::new(VALUES));
    if let Ok(library) = Pack::find(packs, LIBRARY)
        && needs_library
        && !loader.loaded.contains_key(Path::new(LIBRARY))
    {
        loader.add_pack(library);
        while let Some(file) = loader.unparsed.pop() {
            loader.parse(file, false);
        }
    }
    loader.finish()
}

/// Where a file's text is from.
enum Origin {
    BuiltIn,
    /// With the path that its imports are relative to, if it was read from one.
    User(Option<PathBuf>),
}

struct UnparsedFile {
    module: ModuleId,
    source: Source,
    origin: Origin,
}

#[derive(Default)]
struct Loader<'a> {
    packs: &'a [Pack],
    sources: Sources,
    /// By canonical path, or by the name of a built-in pack or file.
    loaded: FxHashMap<PathBuf, ModuleId>,
    /// A stack. Its order is the order of imported declarations, and so that of their rewrites.
    unparsed: Vec<UnparsedFile>,
    /// Each folder with its files.
    folders: Vec<(ModuleId, Vec<ModuleId>)>,
    exports: Vec<(ModuleId, Name)>,
    declarations: Vec<Declaration>,
    errors: Vec<Diagnostic>,
}

impl Loader<'_> {
    fn add_module(&mut self, identity: PathBuf, name: &str, is_built_in: bool) -> ModuleId {
        let module = self.sources.modules.add(name, is_built_in);
        self.loaded.insert(identity, module);
        module
    }

    fn add_file(&mut self, identity: PathBuf, source: Source, origin: Origin) -> ModuleId {
        let module = self.add_module(identity, &source.name, matches!(origin, Origin::BuiltIn));
        self.unparsed.push(UnparsedFile { module, source, origin });
        module
    }

    fn add_pack(&mut self, pack: &Pack) -> ModuleId {
        let add_file = |loader: &mut Self, &(name, text): &(&str, &str)| {
            loader.add_file(name.into(), Source::new(name, text), Origin::BuiltIn)
        };
        if let [file] = pack.files
            && file.0 == pack.name
        {
            return add_file(self, file);
        }
        let folder = self.add_module(pack.name.into(), pack.name, true);
        let files = pack.files.iter().rev().map(|file| add_file(self, file)).collect();
        self.folders.push((folder, files));
        folder
    }

    fn add_folder(&mut self, path: &Path) -> Result<ModuleId> {
        let paths = pattern_files(path)?;
        if paths.is_empty() {
            return Err(Error::input(format!("the folder {} has no .apq files", path.display())));
        }
        let folder = self.add_module(identity(path), &path.display().to_string(), false);
        let files = paths.iter().rev().map(|file| self.module_at(file)).collect::<Result<_>>()?;
        self.folders.push((folder, files));
        Ok(folder)
    }

    /// The module of a file or a folder, which is added if it is new.
    fn module_at(&mut self, path: &Path) -> Result<ModuleId> {
        let identity = identity(path);
        match self.loaded.get(&identity) {
            Some(&module) => Ok(module),
            None if path.is_dir() => self.add_folder(path),
            None => Ok(self.add_file(identity, read_source(path)?, Origin::User(Some(path.into())))),
        }
    }

    /// The module that `import "name"` means in a file from `origin`.
    fn import(&mut self, name: &Name, origin: &Origin) -> Result<ModuleId, Fault> {
        let fault =
            |cause: &str| Fault::new(name.span, format!("cannot import {}: {cause}", quoted(&name.text)));
        if name.text.starts_with(PREFIX) {
            let pack = Pack::find(self.packs, &name.text)
                .map_err(|hint| fault("there is no such pack").hint(hint))?;
            let known = self.loaded.get(Path::new(pack.name)).copied();
            return Ok(known.unwrap_or_else(|| self.add_pack(pack)));
        }
        let Origin::User(importer) = origin else {
            return Err(fault("a built-in pack imports only built-in packs"));
        };
        let folder = importer.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
        self.module_at(&folder.join(&name.text)).map_err(|error| {
            let hint = "an import is `std:name`, or a file or folder relative to the importing file";
            Fault { kind: error.kind(), ..fault(error.diagnostics()[0].message()).hint(hint) }
        })
    }

    fn parse(&mut self, UnparsedFile { module, source, origin }: UnparsedFile, is_root: bool) {
        let (declarations, mut faults) = parse_file(&source.text, self.sources.next_offset());
        self.sources.add_file(source, module, is_root);
        for declaration in declarations {
            match &declaration {
                Declaration::Import(name) => match self.import(name, &origin) {
                    Ok(imported) => self.sources.modules.add_import(module, imported),
                    Err(fault) => faults.push(fault),
                },
                Declaration::Export(names) => {
                    self.exports.extend(names.iter().map(|name| (module, name.clone())));
                }
                Declaration::Query { purpose: Purpose::Query, .. } if !is_root => {}
                Declaration::Rule { head, .. } => {
                    self.sources.modules.add_definition(module, (head.name.clone(), head.arguments.len()));
                    self.declarations.push(declaration);
                }
                _ => self.declarations.push(declaration),
            }
        }
        self.errors.extend(faults.into_iter().map(|fault| self.sources.diagnose(fault)));
    }

    fn finish(mut self) -> Result<(Sources, Vec<Declaration>)> {
        if !self.errors.is_empty() {
            return Err(Error::of(self.errors));
        }
        let unknown = self.unknown_exports();
        if !unknown.is_empty() {
            return Err(self.sources.error(unknown));
        }
        let modules = &mut self.sources.modules;
        for (module, name) in &self.exports {
            modules.add_export(*module, &name.text);
        }
        for (folder, files) in &self.folders {
            modules.link_folder(*folder, files);
        }
        Ok((self.sources, self.declarations))
    }

    /// A fault for each exported name that no rule defines and its file does not use. A name that
    /// is only used is fine: importers supply its rules.
    fn unknown_exports(&self) -> Vec<Fault> {
        let defined: FxHashSet<_> = self.sources.modules.defined_names().collect();
        let mut faults = Vec::new();
        for (module, name) in self.exports.iter().filter(|(_, name)| !defined.contains(name.text.as_str())) {
            let tokens = words(self.sources.file_text(name.span));
            let mentions = tokens.filter(|token| token.trim_matches('"') == name.text).count();
            let in_exports =
                self.exports.iter().filter(|other| other.0 == *module && other.1.text == name.text);
            if mentions <= in_exports.count() {
                let message = format!("{} is exported, but nothing defines or uses it", quoted(&name.text));
                let hint = match nearest(&name.text, defined.iter().copied()) {
                    Some(near) => format!("did you mean {}?", quoted(near)),
                    None => "`export` names predicates; checks, rewrites and views need none".into(),
                };
                faults.push(Fault::new(name.span, message).hint(hint));
            }
        }
        faults
    }
}

/// What tells two spellings of a path to be one file.
fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}
