//! `std:c` and `clang --analyze` on small flawed functions and their fixed twins.
//!
//! Each flaw is put into each shape. The labels are model-labelled: they follow from how a
//! function is put together.

use crate::sandbox::Sandbox;
use std::collections::BTreeSet;

/// In the texts, `P` is the variable at the start, and `Q` what holds its value at the end.
struct Flaw {
    check: &'static str,
    /// Clang's checkers for it.
    checkers: &'static [&'static str],
    declaration: &'static str,
    start: &'static str,
    flawed: &'static str,
    fixed: &'static str,
    finally: &'static str,
}

const MALLOC: &[&str] = &["unix.Malloc"];
const POINTER: Flaw = Flaw {
    check: "",
    checkers: MALLOC,
    declaration: "char *P = NULL;",
    start: "",
    flawed: "",
    fixed: "",
    finally: "",
};
const FREED: &str = "P = malloc(9); if (P == NULL) exit(1); P[0] = 0; free(P);";
const LOCK: Flaw = Flaw {
    checkers: &["alpha.unix.PthreadLock"],
    declaration: "pthread_mutex_t *P = &mutex;",
    start: "pthread_mutex_lock(P);",
    ..POINTER
};

const FLAWS: [Flaw; 14] = [
    Flaw {
        check: "memory_leak",
        start: "P = malloc(9); if (!P) exit(1); strcpy(P, \"a\");",
        flawed: "show(Q);",
        fixed: "show(Q); free(Q);",
        ..POINTER
    },
    Flaw {
        check: "memory_leak",
        start: "P = strdup(\"a\");",
        flawed: "show(Q);",
        fixed: "kept = Q;",
        ..POINTER
    },
    Flaw {
        check: "memory_leak",
        start: "P = calloc(9, 1);",
        flawed: "Q = NULL; free(Q);",
        fixed: "free(Q); Q = NULL;",
        ..POINTER
    },
    Flaw { check: "double_free", start: FREED, flawed: "free(Q);", fixed: "show(\"a\");", ..POINTER },
    Flaw {
        check: "double_free",
        start: FREED,
        flawed: "free(Q);",
        fixed: "Q = malloc(9); free(Q);",
        ..POINTER
    },
    Flaw {
        check: "use_after_free",
        start: FREED,
        flawed: "show(Q);",
        fixed: "Q = \"a\"; show(Q);",
        ..POINTER
    },
    Flaw { check: "use_after_free", start: FREED, flawed: "count(Q[1]);", fixed: "count(1);", ..POINTER },
    Flaw {
        check: "unchecked_null",
        checkers: &["core.NullDereference", "core.NonNullParamChecker"],
        start: "P = malloc(9);",
        flawed: "Q[0] = 0; free(Q);",
        fixed: "if (Q != NULL) { Q[0] = 0; free(Q); }",
        ..POINTER
    },
    Flaw {
        check: "unchecked_null",
        checkers: &["core.NullDereference", "core.NonNullParamChecker"],
        start: "P = calloc(9, 1);",
        flawed: "strcpy(Q, \"a\"); free(Q);",
        fixed: "if (!Q) return; strcpy(Q, \"a\"); free(Q);",
        ..POINTER
    },
    Flaw {
        check: "uninitialized_read",
        checkers: &["core.CallAndMessage", "core.uninitialized.Assign"],
        declaration: "int P;",
        start: "count(0);",
        flawed: "count(Q);",
        fixed: "Q = 1; count(Q);",
        ..POINTER
    },
    Flaw {
        check: "file_leak",
        checkers: &["unix.Stream"],
        declaration: "FILE *P = NULL;",
        start: "P = fopen(\"a\", \"r\");",
        flawed: "if (Q) fgetc(Q);",
        fixed: "if (Q != NULL) fclose(Q);",
        ..POINTER
    },
    Flaw {
        check: "file_leak",
        checkers: &["unix.Stream"],
        declaration: "int P = -1;",
        start: "P = open(\"a\", O_RDONLY);",
        flawed: "count(Q);",
        fixed: "if (Q >= 0) close(Q);",
        ..POINTER
    },
    Flaw { check: "lock_not_released", flawed: "count(1);", fixed: "pthread_mutex_unlock(Q);", ..LOCK },
    Flaw {
        check: "double_lock",
        flawed: "pthread_mutex_lock(Q);",
        fixed: "count(1);",
        finally: "pthread_mutex_unlock(Q);",
        ..LOCK
    },
];

/// `START` and `END` are the flaw's halves, and `BAD` its flawed end on a path that no run takes.
const SHAPES: [(&str, &str); 24] = [
    ("plain", "START END"),
    ("literal", "if (1) { START } if (5 != 5) { BAD } else { END }"),
    ("static_const", "if (CONST_TRUE) { START } if (CONST_FIVE == 5) { END } else { BAD }"),
    ("static_variable", "if (static_true) { START } if (static_false) { BAD } else { END }"),
    ("static_compared", "if (static_five == 5) { START } if (static_five < 5) { BAD } else { END }"),
    ("local_function", "if (yes()) { START } if (no()) { BAD } else { END }"),
    ("local_constant", "int on = 1; if (on) { START } if (!on) { BAD } else { END }"),
    ("parameter_twice", "if (c) { START } count(0); if (c) { END }"),
    ("comparison_twice", "if (c > 3) { START } if (c <= 3) count(0); else { END }"),
    ("global_twice", "if (global) { START } if (global) { END }"),
    ("conjunction_twice", "if (c && d) { START } if (c && d) { END }"),
    ("flag", "int started = 0; if (more()) { START started = 1; } if (started) { END }"),
    ("both_branches", "if (more()) { START } else { START } if (more()) { END } else { END }"),
    ("early_return", "if (c) return; START if (d) { END return; } GOOD"),
    ("goto_clean_up", "if (c) goto out; START if (d) goto end; count(0); end: END out: count(0);"),
    (
        "switch_constant",
        "switch (6) { case 6: START break; default: break; } switch (7) { case 8: BAD break; default: END }",
    ),
    ("switch_case", "START switch (c) { case 1: GOOD break; case 2: END break; default: GOOD }"),
    ("loop_with_break", "while (1) { START break; } while (1) { END break; }"),
    ("loop_once", "for (int i = 0; i < 1; i++) { START } for (int j = 0; j < 1; j++) { END }"),
    ("loop_body", "while (more()) { START END }"),
    ("never_returns", "START if (c) abort(); else if (d) die(); else { END return; } BAD"),
    ("copy", "START { __typeof__(P) copy = P; __typeof__(P) Q = copy; END }"),
    (
        "through_pointers",
        "__typeof__(P) *one = &P, *other = &P; START *one = *other; { __typeof__(P) Q = *other; END }",
    ),
    (
        "through_a_union",
        "START union { __typeof__(P) a, b; } both; both.a = P; { __typeof__(P) Q = both.b; END }",
    ),
];

const HEADER: &str = "#include <fcntl.h>\n#include <pthread.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n#include <unistd.h>
void show(const char *); void count(int); int more(void); extern int global; extern char *kept; extern pthread_mutex_t mutex;
static const int CONST_TRUE = 1, CONST_FIVE = 5; static int static_true = 1, static_false = 0, static_five = 5;
static int yes(void) { return 1; } static int no(void) { return 0; } static void die(void) { exit(2); }\n";

/// One function on each line: its text, its flaw, and whether it is the flawed twin.
fn functions() -> Vec<(String, &'static Flaw, bool)> {
    let mut all = Vec::new();
    for ((number, flaw), (name, shape)) in
        FLAWS.iter().enumerate().flat_map(|flaw| SHAPES.map(|shape| (flaw, shape)))
    {
        // To copy an unset variable is to read it, so those shapes have no fixed twin.
        let copies = shape.contains("__typeof__");
        for is_flawed in [true, false]
            .into_iter()
            .filter(|&is_flawed| is_flawed || !copies || flaw.check != "uninitialized_read")
        {
            let [bad, good] = [flaw.flawed, flaw.fixed].map(|end| format!("{end} {}", flaw.finally));
            let body =
                shape.replace("START", flaw.start).replace("END", if is_flawed { &bad } else { &good });
            let body = format!("{} {}", flaw.declaration, body.replace("BAD", &bad).replace("GOOD", &good));
            let body = if copies { body } else { body.replace('Q', "P") };
            let twin = if is_flawed { "flawed" } else { "fixed" };
            all.push((
                format!("void {}_{number}_{name}_{twin}(int c, int d) {{ {body} }}", flaw.check),
                flaw,
                is_flawed,
            ));
        }
    }
    all
}

#[test]
#[ignore = "needs clang 19"]
fn std_c_finds_the_flaws_and_spares_their_twins() {
    let (sandbox, functions) = (Sandbox::new(), functions());
    let texts: Vec<_> = functions.iter().map(|(text, ..)| text.as_str()).collect();
    sandbox.write("flaws.c", format!("{HEADER}{}\n", texts.join("\n")));
    let ours = sandbox.run("CLANG=clang-19 allpaths check std:c flaws.c --format jsonl");
    assert_eq!((ours.status, ours.stderr.as_str()), (1, ""));
    let finding = |line: &str| {
        let finding: serde_json::Value = line.parse().unwrap();
        (finding["line"].as_u64().unwrap() as usize, finding["check"].as_str().unwrap().to_owned())
    };
    let ours: BTreeSet<_> = ours.stdout.lines().map(finding).collect();
    let theirs = sandbox
        .run("clang-19 --analyze -Xclang -analyzer-checker=unix.Stream,alpha.unix.PthreadLock flaws.c")
        .stderr;
    let warning = |line: &str| {
        let (line, checker) =
            (line.split(':').nth(1)?.parse().ok()?, line.rsplit_once('[')?.1.strip_suffix(']')?);
        Some((line, checker.to_owned()))
    };
    let theirs: BTreeSet<_> =
        theirs.lines().filter(|line| line.contains(": warning: ")).filter_map(warning).collect();

    // By twin (fixed, flawed): how many there are, and how many each tool flags with a check of their kind.
    let mut counts = [[0; 3]; 2];
    for ((text, flaw, is_flawed), line) in functions.iter().zip(HEADER.lines().count() + 1..) {
        let by_us = ours.contains(&(line, flaw.check.into()));
        let by_clang = flaw.checkers.iter().any(|checker| theirs.contains(&(line, checker.to_string())));
        let counts = &mut counts[usize::from(*is_flawed)];
        *counts = [counts[0] + 1, counts[1] + usize::from(by_us), counts[2] + usize::from(by_clang)];
        if by_us != *is_flawed {
            println!("wrong: {text}");
        }
    }
    let [fixed, flawed] = counts;
    println!("(functions, std:c, clang): flawed {flawed:?}, fixed {fixed:?}");
    assert!(flawed[2] > 0 && flawed[1] * 100 >= flawed[0] * 95 && fixed[1] <= fixed[2]);
}
