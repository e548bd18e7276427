//! Files as people save them give what clean ones do.

use crate::sandbox::Sandbox;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn variants(text: &str) -> Vec<Vec<u8>> {
    let (crlf, marked) = (text.replace('\n', "\r\n"), format!("\u{feff}{text}"));
    let western = text.chars().map(|c| c as u8).collect();
    let texts = [
        crlf.clone(),
        marked.clone(),
        text.replace('\n', "\r"),
        text.replace('\n', "  \n"),
        text.trim_end().into(),
        format!("{text}\n\n"),
    ];
    texts
        .into_iter()
        .map(String::into_bytes)
        .chain([
            utf16(&format!("\u{feff}{crlf}"), u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            western,
        ])
        .collect()
}

#[test]
fn every_reader_takes_every_encoding_and_line_end() {
    let sandbox = Sandbox::new();
    for (extension, text) in [
        ("tac", "1: größe := 1\n2: return größe\n"),
        ("yaml", "edges:\n  - [a, b, é]\n"),
        ("json", "{\"a\":\n [\"é\"]}\n"),
        ("bril", "@main {\n  # é\n  x: int = const 1;\n}\n"),
        ("ll", "define void @\"é\"() {\n  ret void\n}\n"),
        ("dot", "digraph {\n a -> b [label=é]\n}\n"),
        ("aut", "des (0, 1, 2)\n(0, \"é\", 1)\n"),
        ("uncal", "// c\n{\"é\":\n x}\n"),
        ("xml", "<a>\n<b>é</b>\n</a>\n"),
    ] {
        let name = format!("my größe.{}", extension.to_uppercase());
        let shown = |bytes: Vec<u8>| {
            sandbox.write(&name, bytes).output(&format!("allpaths show '{name}' --format aut"))
        };
        let clean = shown(text.into());
        variants(text).into_iter().for_each(|bytes| assert_eq!(shown(bytes), clean, "{name}"));
    }
    for bytes in variants("// é\nselect $x where\n $x = \"é\"\n") {
        assert_eq!(
            sandbox.write("q.APQ", bytes).output("allpaths query q.APQ flowgraphs/locks.tac"),
            "x\né\n"
        );
    }
}

#[test]
fn a_code_page_is_declared_or_else_named_as_the_cause() {
    let sandbox = Sandbox::new();
    sandbox.write("d.xml", b"<?xml version='1.0' encoding='windows-1251'?><a>\xf1\xeb\xee\xe2\xee</a>");
    sandbox.write("g.dot", b"digraph { charset=\"latin-1\"; a -> b [label=\xe4\xf6\xfc\xdf] }");
    assert!(
        sandbox.output("allpaths show d.xml").contains("слово")
            && sandbox.output("allpaths show g.dot").contains("äöüß")
    );
    sandbox
        .write("f.tac", b"1: skip\n2: \xf1\xeb\xee\xe2\xee := 1")
        .fails("allpaths show f.tac", &["f.tac:2", "not UTF-8"]);
}

#[test]
fn a_changed_file_is_saved_as_it_was() {
    let sandbox = Sandbox::new();
    let pairs = |before: &str, after: &str| variants(before).into_iter().zip(variants(after));
    for (before, after) in pairs("// é\nreturn 1 + 1\n", "// é\nreturn 2\n") {
        sandbox.write("f.tac", before).output("allpaths rewrite std:opt f.tac --in-place");
        assert_eq!(std::fs::read(sandbox.path("f.tac")).unwrap(), after);
    }
    for (before, after) in pairs("é: x\nb: 1\n", "é: z\nb: 1\n") {
        sandbox.write("d.yaml", before).output(
            "allpaths get -e '$db' d.yaml | sed 's/\"x\"/z/' | allpaths put -e '$db' d.yaml - --in-place",
        );
        assert_eq!(std::fs::read(sandbox.path("d.yaml")).unwrap(), after);
    }
}

#[test]
fn fact_files_may_have_headers_and_commas() {
    let rows = |edges: &str, marks: &str, extension: &str| {
        let sandbox = Sandbox::new();
        sandbox.write(&format!("f/edge.{extension}"), edges).write(&format!("f/mark.{extension}"), marks);
        sandbox.run(
            "allpaths query -e 'select $n, $v where mark($n, $v), { _* : $n } in $entry or edge($n, $v)' f",
        )
    };
    let clean = rows("a\tb\nb\tc\n", "b\tx\nc\tf(1, 2)\n", "facts");
    assert_eq!(clean.stdout.lines().count(), 5, "{clean:?}");
    for (edges, marks, extension) in [
        ("From\tTo\na\tb\nb\tc\n", "place\tthing\nb\tx\nc\tf(1, 2)\n", "facts"),
        ("a\tb \t\nb\tc\t\n\n", "b\tx\t\t\r\n\t\r\nc\tf(1, 2) \r\n", "FACTS"),
        ("a,b\nb,c", "b,x\nc,\"f(1, 2)\"\n", "facts"),
        ("\u{feff}src;dst\r\na;b\r\nb;c\r\n", "\"b\";\"x\"\r\nc;f(1, 2)\r\n", "csv"),
    ] {
        assert_eq!(rows(edges, marks, extension).stdout, clean.stdout, "{edges:?}");
    }
    assert_eq!(rows("before\tafter\n1\t2\n", "", "facts").stdout, "n  v\n1  2\n");
    assert!(
        rows("before\tafter\na\tb\n", "", "facts")
            .stderr
            .contains("this row is a header, or else the entry's edge")
    );
}

#[test]
fn a_second_byte_order_mark_is_dropped() {
    let graphs = allpaths::Reader::new().read_str("d.xml", "\u{feff}\u{feff}<a>é</a>").unwrap();
    assert_eq!(graphs[0].steps()[1][1], "é".into());
}
