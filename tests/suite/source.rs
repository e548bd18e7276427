//! `std:source` on inputs that need no compiler. `patterns/tests/source.c` has the rest.

use crate::fixture::check;
use crate::sandbox::Sandbox;
use allpaths::{Program, Reader};

/// `void f(struct s *p) { p->frame = 0; scanf(); }`, where padding comes before `frame`.
const MODULE: &str = r#"%struct.s = type { i8, [7 x i8], ptr }
define void @f(ptr %p) !dbg !2 {
  %p.addr = alloca ptr
  store ptr %p, ptr %p.addr
    #dbg_declare(ptr %p.addr, !3, !DIExpression(), !4)
  %1 = load ptr, ptr %p.addr, !dbg !4
  %2 = getelementptr %struct.s, ptr %1, i32 0, i32 2, !dbg !4
  store ptr null, ptr %2, !dbg !4
  call void @__isoc99_scanf(), !dbg !4
  ret void, !dbg !4
}
!1 = !DIFile(filename: "a.c", directory: "")
!2 = distinct !DISubprogram(name: "f", file: !1, line: 1)
!3 = !DILocalVariable(name: "p", scope: !2, type: !5)
!4 = !DILocation(line: 7, column: 3, scope: !2)
!5 = !DIDerivedType(tag: DW_TAG_pointer_type, baseType: !6, size: 64)
!6 = !DICompositeType(tag: DW_TAG_structure_type, name: "s", size: 128, elements: !7)
!7 = !{!8}
!8 = !DIDerivedType(tag: DW_TAG_member, name: "frame", baseType: !5, size: 64, offset: 64)
!9 = !DIEnumerator(name: "BUSY", value: 5)
!10 = !DIMacro(type: DW_MACINFO_define, name: "TWICE", value: "(2 * BUSY)")
"#;

fn program(query: &str) -> Program {
    Program::compile(&format!("import \"std:source\". {query}")).unwrap()
}

/// The rows, which are the same whether the reader knows the program or not.
fn rows(module: &str, query: &str) -> String {
    let program = program(query);
    let [all, needed] = [Reader::new(), Reader::new().only_for(&program)].map(|reader| {
        let graphs = reader.read_str("f.ll", module).unwrap();
        format!("{:?}", program.query("query").unwrap().run(&graphs[0]).unwrap())
    });
    assert_eq!(all, needed, "{query}");
    all
}

#[test]
fn debug_info_gives_the_sources_words() {
    for (query, expected) in [
        ("select $f where calls($f) at _", "[scanf]"),
        ("select $n, $m where (assigns($e, const(null)), field($e, _, $m)) at $n", "[5 | frame]"),
        ("select $n where named(_, p) at $n", "[5]"),
        ("select $t where field(_, $base, frame) at _, typed($base, $t)", r#"["struct s *"]"#),
        ("select $f, $l where (return, file($f), line($l)) at _", r#"["a.c" | 7]"#),
    ] {
        assert_eq!(rows(MODULE, query), expected, "{query}");
    }
}

#[test]
fn a_constant_is_found_however_its_name_is_given() {
    for query in [
        "select $k where constant(TWICE, $k)",
        "flag(TWICE). select $k where flag($name), constant($name, $k)",
        "is($name, $k) :- constant($name, $k). select $k where is(TWICE, $k)",
        "select $k where constant($name, $k), $name =~ /^T/",
        "select $k where constant($name, $k), ($name = NONE or $k = 10)",
        "flag(BUSY). select $k where constant($name, $k), not flag($name)",
    ] {
        assert_eq!(rows(MODULE, query), "[10]", "{query}");
    }
}

#[test]
fn a_graph_holds_only_the_facts_that_the_program_uses() {
    let named = program("select $k where constant(TWICE, $k)");
    let graphs = Reader::new().only_for(&named).read_str("f.ll", MODULE).unwrap();
    let count = |query| program(query).query("query").unwrap().run(&graphs[0]).unwrap().len();
    assert_eq!(count("select $name where constant($name, _)"), 1);
    assert_eq!(count("select $e where typed($e, _)"), 0);
}

#[test]
fn the_readers_facts_give_way_to_a_rule() {
    assert_eq!(
        rows(MODULE, "source_line(1). select $a, $b where (source_line($a), line($b)) at _"),
        "[1 | 7]"
    );
}

#[test]
fn types_that_contain_themselves_are_harmless() {
    let query = "select $n where (typed(_, _) or field(_, _, _) or assigns(_, _)) at $n";
    for (sound, cyclic) in [
        ("DW_TAG_pointer_type, baseType: !6", "DW_TAG_typedef, baseType: !5"),
        ("DW_TAG_pointer_type, baseType: !6", "DW_TAG_pointer_type, baseType: !5"),
        ("baseType: !5, size: 64, offset: 64", "baseType: !6, size: 128"),
    ] {
        assert_eq!(rows(&MODULE.replace(sound, cyclic), query), "[5]");
    }
}

#[test]
fn a_format_without_a_compiler_is_its_own_source() {
    let text = "1: x := y + 1 \n 2: x := call f(x) \n 3: return x";
    let source = |query, expected| check(text, &format!("import \"std:source\". {query}"), expected);
    source("select $n, $f where calls($f) at $n", &["2 | f"]);
    source("select $e where assigns(var(x), $e) at _", &["add(var(y), const(1))", "after(var(x))"]);
    source("select $n where named(_, y) at $n", &["1"]);
    let query = "import \"std:source\". select $f, $l where (return(_), file($f), line($l)) at _";
    let lines = Sandbox::new()
        .write("f.tac", text)
        .output(&format!("allpaths query -e '{query}' f.tac --format csv"));
    assert!(lines.ends_with("f.tac,3\n"), "{lines}");
}

#[test]
fn messages_have_members_and_no_registers() {
    let program = program(r#"check c: note "{$a} {$r}" at $n where write($a, _) at $n, use($r) at $n."#);
    let findings = program.check(&Reader::new().read_str("f.ll", MODULE).unwrap()[0]).unwrap();
    assert_eq!(findings[0].message(), "&p->frame &p->frame");
}

#[test]
fn machine_formats_have_no_source_facts() {
    let yaml = Sandbox::new().write("f.ll", MODULE).output("allpaths show f.ll --format yaml");
    assert!(yaml.contains("__isoc99_scanf") && !yaml.contains("source_"), "{yaml}");
}

#[test]
#[ignore = "needs clang"]
fn the_manual_runs() {
    crate::docs::run_page("docs/source.md");
}
