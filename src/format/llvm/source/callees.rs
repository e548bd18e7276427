//! What the source calls the function that an instruction calls.
//!
//! A symbol differs from that name if it is mangled, if a header redirects it, or if it is an intrinsic.
//! The intrinsics for memory also stand for assignments and initialisers, which are no calls.

use super::describe::{Describer, ERRNO_FUNCTIONS, ExpressionId, Kind};
use crate::format::llvm::function::Instruction;
use crate::format::llvm::instruction::Form;
use crate::graph::demangled;
use cpp_demangle::{DemangleOptions, Symbol};
use smallvec::{SmallVec, smallvec};

/// The functions that glibc redirects to a variant with `64` in its name, for large files or times.
#[rustfmt::skip]
const HAVE_WIDE_VARIANTS: &[&str] = &[
    "aio_cancel", "aio_error", "aio_fsync", "aio_read", "aio_return", "aio_suspend", "aio_write", "alphasort",
    "creat", "fallocate", "fcntl", "fgetpos", "fopen", "freopen", "fseeko", "fsetpos", "fstat", "fstatat",
    "fstatfs", "fstatvfs", "ftello", "ftruncate", "ftw", "getdirentries", "getrlimit", "glob", "globfree",
    "lio_listio", "lockf", "lseek", "lstat", "mkostemp", "mkostemps", "mkstemp", "mkstemps", "mmap", "nftw",
    "open", "openat", "posix_fadvise", "posix_fallocate", "pread", "preadv", "preadv2", "prlimit", "pwrite",
    "pwritev", "pwritev2", "readdir", "readdir_r", "scandir", "scandirat", "sendfile", "setrlimit", "stat",
    "statfs", "statvfs", "tmpfile", "truncate", "versionsort",
];
/// What a C library puts around a name for another standard's version of it, or for a checked one.
const AFFIXES: [(&str, &str); 8] = [
    ("__isoc99_", ""),
    ("__isoc23_", ""),
    ("__xpg_", ""),
    ("__sysv_", ""),
    ("__", "_chk"),
    ("__", "_2"),
    ("__", "64_time64"),
    ("__", "_time64"),
];
/// The intrinsics that clang makes of `<math.h>`, which have the same names.
const MATH: [&str; 10] =
    ["fabs", "floor", "ceil", "trunc", "round", "rint", "nearbyint", "copysign", "fma", "sqrt"];
/// The functions that clang turns into the intrinsics for memory.
const MEMORY_FUNCTIONS: [&str; 6] = ["memcpy", "memmove", "memset", "mempcpy", "bzero", "bcopy"];
/// A call that the compiler adds, as for a `cleanup` attribute, may stand at one of these.
const KEYWORDS: [&str; 6] = ["return", "if", "while", "for", "switch", "sizeof"];

/// The name that a symbol stands for. An intrinsic that is no function of C has none.
pub fn source_name(symbol: &str) -> Option<String> {
    if let Some(intrinsic) = symbol.strip_prefix("llvm.") {
        return intrinsic_name(intrinsic);
    }
    let readable = demangled(symbol);
    if readable != symbol {
        let options = DemangleOptions::new().no_params().no_return_type();
        let is_cpp = rustc_demangle::try_demangle(symbol).is_err() || readable.contains('(');
        let short = Symbol::new(symbol)
            .ok()
            .filter(|_| is_cpp)
            .and_then(|cpp| cpp.demangle_with_options(&options).ok());
        return Some(short.map_or(readable, |name| without_arguments(&name)));
    }
    // A copy of an inline builtin ends with `.inline`, and a variant of macOS with `$…`.
    let name = symbol
        .trim_end_matches(".inline")
        .split('$')
        .next()
        .filter(|name| !name.is_empty())
        .unwrap_or(symbol);
    let name = AFFIXES
        .iter()
        .find_map(|(prefix, suffix)| name.strip_prefix(prefix)?.strip_suffix(suffix))
        .unwrap_or(name);
    let narrow = name.replace("64v2", "2").replace("64", "");
    Some(if HAVE_WIDE_VARIANTS.contains(&narrow.as_str()) { narrow } else { name.into() })
}

fn intrinsic_name(intrinsic: &str) -> Option<String> {
    let (name, types) = intrinsic.split_once('.').unwrap_or((intrinsic, ""));
    let name = match name {
        "va_start" | "va_end" | "va_copy" | "memcpy" | "memmove" | "memset" => return Some(name.into()),
        "trap" => return Some("__builtin_trap".into()),
        "abs" => return Some(if types == "i32" { "abs" } else { "labs" }.into()),
        "minnum" => "fmin",
        "maxnum" => "fmax",
        _ => MATH.into_iter().find(|&math| math == name)?,
    };
    let suffix = match types {
        "f32" => "f",
        "f64" => "",
        _ => "l",
    };
    Some(format!("{name}{suffix}"))
}

/// A C++ name without template arguments, ABI tags and the standard library's inline namespaces.
fn without_arguments(name: &str) -> String {
    let (scope, operator) =
        name.split_at(name.find("operator").filter(|&at| is_operator(&name[at..])).unwrap_or(name.len()));
    let (mut plain, mut depth) = (String::new(), 0);
    for c in scope.chars() {
        match c {
            '<' | '[' => depth += 1,
            '>' | ']' => depth -= 1,
            _ if depth == 0 => plain.push(c),
            _ => {}
        }
    }
    plain.replace("__cxx11::", "").replace("__1::", "") + operator.split("[abi:").next().unwrap_or_default()
}

fn is_operator(text: &str) -> bool {
    !text["operator".len()..].starts_with(|c: char| c.is_alphanumeric() || c == '_')
}

impl<'a> Describer<'a, '_> {
    /// The names under which the source makes this call. There are two if a declaration or a macro has
    /// renamed the function in a way of its own.
    pub fn callee_names(&mut self, instruction: &Instruction<'a>) -> SmallVec<[String; 1]> {
        let Form::Call { callee: Some(callee), .. } = &instruction.form else {
            return self.is_call_of_alloca(instruction).then(|| "alloca".into()).into_iter().collect();
        };
        // Typed pointers cast a function that is called with another prototype.
        let callee = self.expressions.callee(Some(*callee), self.terms);
        let symbol = self.terms.name(callee).to_owned();
        let is_direct = !symbol.is_empty() && self.terms.parts(callee).is_empty();
        let Some(name) = is_direct.then(|| source_name(&symbol)).flatten() else { return SmallVec::new() };
        if ERRNO_FUNCTIONS.contains(&name.as_str()) || self.implicit_copy(instruction).is_some() {
            return SmallVec::new();
        }
        let spot = self.spot();
        match spot.as_ref().and_then(|spot| spot.called_word()) {
            Some(word)
                if word == symbol || (is_memory_intrinsic(&symbol) && MEMORY_FUNCTIONS.contains(&word)) =>
            {
                smallvec![word.into()]
            }
            Some(word) if word != name && !symbol.starts_with("_Z") && self.names_a_function(word) => {
                smallvec![name, word.into()]
            }
            _ => smallvec![name],
        }
    }

    /// Whether `word(` can only be a call of a function. That needs the macros in the debug info.
    fn names_a_function(&self, word: &str) -> bool {
        let macros = &self.module.function_like_macros;
        !macros.is_empty()
            && !macros.contains(word)
            && !word.starts_with("__builtin_")
            && !KEYWORDS.contains(&word)
    }

    /// An array of variable length is a variable, and the room from `alloca(n)` is not.
    fn is_call_of_alloca(&self, instruction: &Instruction) -> bool {
        matches!(instruction.form, Form::Alloca { ty: "i8" })
            && instruction.location.is_some()
            && instruction.result.is_some_and(|name| self.variable_in(name).is_none())
    }

    /// The object and its new value, if this is an intrinsic that stands for an assignment or an initialiser.
    pub fn implicit_copy(&mut self, instruction: &Instruction<'a>) -> Option<(ExpressionId, ExpressionId)> {
        let Form::Call { callee: Some(callee), arguments } = &instruction.form else { return None };
        let symbol = &self.function.tokens.word(callee.range().start)[1..];
        let &[target, source, size, _] = &arguments[..] else { return None };
        let bytes = self.integer(size).filter(|_| is_memory_intrinsic(symbol))?;
        let (target, mut value) = (self.operand(target), self.operand(source));
        let (object, is_copy) = (self.object(target), symbol.starts_with("llvm.memcpy"));
        if is_copy && !matches!(self[value].kind, Kind::Text(_)) {
            value = self.object(value);
        }
        let spot = self.spot();
        let is_implicit = match spot.as_ref().map(|spot| spot.called_word()) {
            Some(Some(word)) if MEMORY_FUNCTIONS.contains(&word.trim_start_matches("__builtin_")) => false,
            Some(None) => true,
            // In a macro, or without the source, a copy of a whole structure counts as an assignment.
            _ => {
                let mut variables = self.function.debug_variables.iter();
                let is_whole = |id| {
                    self.is_record(id)
                        && self[id].ty.and_then(|ty| self.bits_of(ty)).map(i128::from) == bytes.checked_mul(8)
                };
                variables
                    .any(|variable| variable.location.is_some() && variable.location == instruction.location)
                    || [object, value].iter().any(|&id| matches!(self[id].kind, Kind::Temporary))
                    || (is_copy && is_whole(object) && is_whole(value))
            }
        };
        is_implicit.then_some((object, value))
    }
}

fn is_memory_intrinsic(symbol: &str) -> bool {
    ["llvm.memcpy.", "llvm.memmove.", "llvm.memset."].iter().any(|prefix| symbol.starts_with(prefix))
}

#[cfg(test)]
mod tests {
    use super::source_name;

    #[test]
    fn symbols_have_the_names_that_the_source_writes() {
        for (symbol, name) in [
            ("__isoc23_strtol", "strtol"),
            ("__sprintf_chk", "sprintf"),
            ("__open64_2", "open"),
            ("readdir64_r", "readdir_r"),
            ("__fstat64_time64", "fstat"),
            ("fopen$UNIX2003", "fopen"),
            ("memcpy.inline", "memcpy"),
            ("sqlite3_bind_int64", "sqlite3_bind_int64"),
            ("llvm.va_start.p0", "va_start"),
            ("llvm.fabs.f32", "fabsf"),
            ("_ZNSt5mutex4lockEv", "std::mutex::lock"),
            ("_ZNSt6vectorIiSaIiEE9push_backERKi", "std::vector::push_back"),
            ("_ZNSolsEi", "std::ostream::operator<<"),
            ("_Znwm", "operator new"),
            ("_ZN4core3mem4drop17h0123456789abcdefE", "core::mem::drop"),
        ] {
            assert_eq!(source_name(symbol).as_deref(), Some(name));
        }
        assert_eq!(source_name("llvm.lifetime.start.p0"), None);
    }
}
