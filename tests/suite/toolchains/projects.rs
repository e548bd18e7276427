//! `check` on projects as build tools describe them.

use crate::sandbox::{Ran, Sandbox};

/// Only `FEATURE` brings the fault in.
const GUARDED: &str = "#include <stdlib.h>\n#ifdef FEATURE\nvoid f(char *p) { free(p); free(p); }\n#endif\n";

/// `FEATURE` comes from a precompiled header, which needs the project's include path and a macro.
fn project() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("p/src/a.c", GUARDED)
        .write("p/src/b.cpp", "#include <cstdlib>\nstruct S { void m(char *p) { free(p); free(p); } };\n")
        .write("p/pch/all.h", "#include \"config.h\"\n")
        .write("p/include/config.h", "#if LEVEL == 2\n#define FEATURE\n#endif\n");
    sandbox
}

/// The file and the function of each finding, sorted.
fn found(ran: &Ran) -> Vec<String> {
    let place = |line: &str| {
        let finding: serde_json::Value = line.parse().unwrap();
        let file = finding["file"].as_str().unwrap().rsplit('/').next().unwrap();
        format!("{file} {}", finding["graph"].as_str().unwrap())
    };
    let mut places: Vec<_> = ran.stdout.lines().map(place).collect();
    places.sort();
    places
}

/// Checks that the project has its two faults, that each file is one input, and that nothing is written.
#[track_caller]
fn check_project(sandbox: &Sandbox, configure: &str) {
    let configured = sandbox.run(&format!("cd p && {configure}"));
    assert_eq!(configured.status, 0, "{configured:?}");
    let files = sandbox.output("find p | sort");
    let ran = sandbox.run("allpaths check std:c p --format jsonl --stats");
    assert_eq!(found(&ran), ["a.c f", "b.cpp _ZN1S1mEPc"], "{configure}: {ran:?}");
    assert!(ran.stderr.starts_with("2 files, 2 graphs"), "{configure}: {ran:?}");
    assert_eq!(sandbox.output("find p | sort"), files);
}

#[test]
#[ignore = "needs clang, g++, CMake and Ninja"]
fn cmake() {
    let lists = "cmake_minimum_required(VERSION 3.16)\nproject(p C CXX)\ninclude_directories(include)
        add_compile_definitions(LEVEL=2)\nadd_library(fixed STATIC src/a.c)\nadd_library(loaded SHARED src/a.c)
        target_precompile_headers(fixed PRIVATE pch/all.h)\ntarget_precompile_headers(loaded PRIVATE pch/all.h)
        add_library(other STATIC src/b.cpp)";
    for (compilers, generator) in [("CC=gcc CXX=g++", "Unix Makefiles"), ("CC=clang CXX=clang++", "Ninja")] {
        let options = "-DCMAKE_EXPORT_COMPILE_COMMANDS=1 -DCMAKE_BUILD_TYPE=Release";
        check_project(
            project().write("p/CMakeLists.txt", lists),
            &format!("{compilers} cmake -B build -G '{generator}' {options}"),
        );
    }
}

#[test]
#[ignore = "needs clang, g++, Meson and Ninja"]
fn meson() {
    let build = "project('p', 'c', 'cpp')\nadd_project_arguments('-DLEVEL=2', language: 'c')
        static_library('fixed', 'src/a.c', c_pch: 'pch/all.h', include_directories: 'include', pic: false)
        shared_library('loaded', 'src/a.c', c_pch: 'pch/all.h', include_directories: 'include')
        static_library('other', 'src/b.cpp')";
    for compilers in ["CC=gcc CXX=g++", "CC=clang CXX=clang++"] {
        check_project(project().write("p/meson.build", build), &format!("{compilers} meson setup builddir"));
    }
}

#[test]
#[ignore = "needs clang, g++, Bear and make"]
fn bear() {
    let rules = "all:\n\tgcc @flags -x c-header pch/all.h\n\
        \tgcc @flags -include pch/all.h -fconserve-stack -Wp,-MMD,a.d -c src/a.c\n\tg++ -O2 -c src/b.cpp\n";
    check_project(
        project().write("p/Makefile", rules).write("p/flags", "-Iinclude '-DLEVEL=(1 + 1)'"),
        "bear -- make",
    );
}

/// Checks files that are compiled by these commands, each of which ends with its file.
fn check_commands(sandbox: &Sandbox, patterns: &str, commands: &[&str]) -> Ran {
    let entry = |command: &&str| serde_json::json!({"directory": ".", "command": command, "file": command.rsplit(' ').next()});
    let entries: serde_json::Value = commands.iter().map(entry).collect();
    sandbox
        .write("compile_commands.json", entries.to_string())
        .run(&format!("allpaths check {patterns} . --format jsonl"))
}

#[test]
#[ignore = "needs clang"]
fn a_dropped_flag_is_warned_of_once_and_does_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("a.c", GUARDED).write("b.c", GUARDED).write("loop", "-DFEATURE @loop");
    let flags = "@loop -mno-such-thing -fplugin=./p.so -ftime-trace -MD --coverage -save-temps";
    let ran = check_commands(&sandbox, "std:c", &[&format!("gcc {flags} a.c"), &format!("gcc {flags} b.c")]);
    assert_eq!(found(&ran), ["a.c f", "b.c f"], "{ran:?}");
    for flag in ["`-mno-such-thing`", "`-fplugin=./p.so`", "`@loop`"] {
        assert_eq!(ran.stderr.matches(flag).count(), 1, "{ran:?}");
    }
    assert_eq!(sandbox.output("ls"), "a.c\nb.c\ncompile_commands.json\nflowgraphs\nloop\nviews\n");
}

#[test]
#[ignore = "needs clang"]
fn a_compilers_name_gives_the_target_if_its_headers_are_there() {
    let sandbox = Sandbox::new();
    let bare = |macro_name| {
        GUARDED.replace("#include <stdlib.h>", "void free(void *);").replace("FEATURE", macro_name)
    };
    sandbox.write("arm.c", bare("__thumb__")).write("windows.c", bare("_WIN64")).write("hosted.c", GUARDED);
    let commands = [
        "ccache arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -c arm.c",
        "clang-cl /nologo /c -- windows.c",
        "cl.exe /DFEATURE /c hosted.c",
    ];
    let ran = check_commands(&sandbox, "std:c", &commands);
    assert_eq!(found(&ran), ["arm.c f", "hosted.c f", "windows.c f"], "{ran:?}");
    assert!(ran.stderr.contains("headers for `x86_64-pc-windows-msvc` are missing"), "{ran:?}");
}

#[test]
#[ignore = "needs clang"]
fn one_program_has_each_meaning_of_a_file_and_no_duplicate_definitions() {
    let sandbox = Sandbox::new();
    let check = "check open: warning \"{$d} may stay open\" at $n
        where call(begin, [$d]) at $n, some run not { _* . call(commit, [$d]) . _* : $exit } in $n.";
    sandbox
        .write("open.apq", check)
        .write("t.h", "void begin(int), commit(int), finish(int);\ninline void in_header(int d) { begin(d); if (d) commit(d); }\n")
        .write("a.c", "#include \"t.h\"\nint count;\nvoid finish(int d) { commit(d); }\n#ifdef MORE\nstatic void more(int d) { begin(d); if (d) commit(d); }\n#endif\n")
        .write("b.c", "#include \"t.h\"\nextern void in_header(int);\nvoid good(int d) { begin(d); finish(d); }\nstatic void bad(int d) { begin(d); if (d) commit(d); }\n");
    let ran = check_commands(&sandbox, "open.apq", &["cc a.c", "cc -DMORE a.c", "cc b.c"]);
    assert_eq!(found(&ran), ["a.c more", "b.c bad", "t.h in_header"], "{ran:?}");
    assert!(ran.stderr.is_empty() && ran.stdout.contains("\"line\":5"), "{ran:?}");
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn every_function_of_the_source_is_checked_and_none_of_a_system_header() {
    let sandbox = Sandbox::new();
    let kinds = ["static", "inline", "static inline", "extern inline", "__inline__"];
    let function = |(number, kind)| format!("{kind} void f{number}(char *p) {{ free(p); free(p); }}\n");
    let functions: String = kinds.into_iter().enumerate().map(function).collect();
    sandbox.write(
        "a.c",
        format!("#include <stdlib.h>\n#ifdef __x86_64__\n#include <immintrin.h>\n#endif\n{functions}"),
    );
    for version in [14, 19, 22] {
        let ran =
            sandbox.run(&format!("CLANG=clang-{version} allpaths check std:c a.c --format jsonl --stats"));
        assert_eq!(found(&ran), ["a.c f0", "a.c f1", "a.c f2", "a.c f3", "a.c f4"], "{ran:?}");
        assert!(ran.stderr.starts_with("1 files, 5 graphs"), "{ran:?}");
    }
}
