//! Each test compares the code of a small function, written out as text, with what it should be.

use crate::base::diagnostic::Source;
use crate::base::ids::Id;
use crate::format::{Module, Wanted};
use crate::graph::code::{Code, Expr, ExprId, Field, FieldId, Linkage, Names, Op, VariableId};
use crate::graph::{EdgeId, Graph, NodeId};
use crate::term::TermId;

/// The graph of the first function.
fn try_read(text: &str) -> Option<Graph> {
    let wanted = Wanted { predicates: Some(Default::default()), ..Wanted::default() };
    let module = Module::new(Source::new("test.ll", text), &wanted).ok()?;
    module.names().next()?;
    module.graph(0, &wanted).ok()
}

fn read(text: &str) -> Graph {
    try_read(text).unwrap()
}

fn code(graph: &Graph) -> &Code {
    graph.code.as_ref().unwrap()
}

fn field(names: &Names, field: FieldId) -> String {
    match field.index().checked_sub(1).map(|index| &names.fields[index]) {
        None => String::new(),
        Some(Field::Member(name, offset)) => format!(" {name}.{offset}"),
        Some(Field::Global(global)) => format!(" @{}", names.globals[global.index()]),
    }
}

fn variable(graph: &Graph, id: VariableId) -> String {
    match code(graph).variables[id.index()].name {
        TermId::NONE => "tmp".into(),
        name => graph.terms.name(name).into(),
    }
}

fn expr(graph: &Graph, id: ExprId) -> String {
    let (names, expr) = (&code(graph).names, |id| expr(graph, id));
    match code(graph).expr(id) {
        Expr::Constant(number) => number.to_string(),
        Expr::Variable(id) => variable(graph, id),
        Expr::Global(id) => format!("@{}", names.globals[id.index()]),
        Expr::Stack(id) => format!("&{}", variable(graph, id)),
        Expr::Offset(base, bytes, to) => format!("({}+{bytes}{})", expr(base), field(names, to)),
        Expr::Load(address, access) => {
            format!("[{} {}{}]", expr(address), access.size, field(names, access.field))
        }
        Expr::Binary(operator, _, left, right) => {
            let operator = format!("{operator:?}");
            format!("{}({}, {})", operator.split('(').next().unwrap(), expr(left), expr(right))
        }
        Expr::Unknown | Expr::Followed(_) => "?".into(),
    }
}

fn op(graph: &Graph, op: &Op) -> String {
    let (names, expr, variable) = (&code(graph).names, |id| expr(graph, id), |id| variable(graph, id));
    match *op {
        Op::Assign(to, value) => format!("{} = {}", variable(to), expr(value)),
        Op::Select(to, operands) => format!("{} = select {}", variable(to), operands.map(expr).join(", ")),
        Op::Store { address, value, access } => {
            format!("[{} {}{}] = {}", expr(address), access.size, field(names, access.field), expr(value))
        }
        Op::Copy { to, from, size, .. } => format!("copy {}", [to, from, size].map(expr).join(", ")),
        Op::Fill { to, byte, size, .. } => format!("fill {}", [to, byte, size].map(expr).join(", ")),
        Op::Allocate(id) => format!("allocate {}", variable(id)),
        Op::Call(ref call) => {
            let arguments = call.arguments.iter().map(|it| expr(it.value) + &field(names, it.field));
            format!(
                "{}({}) {}",
                expr(call.callee),
                arguments.collect::<Vec<_>>().join(", "),
                call.aggregate_size
            )
        }
        Op::Return(value, size) => format!("return {} {size}", value.map_or("-".into(), expr)),
        Op::Assume(test, truth) => format!("{} is {truth}", expr(test)),
        Op::Unwind | Op::Catch => format!("{op:?}"),
    }
}

/// A line for each node that does something, and then one for each such edge.
fn listing(text: &str) -> Vec<String> {
    let graph = read(text);
    let ops = |ops: &[Op]| ops.iter().map(|it| op(&graph, it)).collect::<Vec<_>>().join("; ");
    let nodes = (0..graph.node_count()).map(|node| ops(code(&graph).at_node(NodeId::new(node))));
    let edges = graph.edges.iter().enumerate().map(|(index, edge)| {
        let ops = ops(code(&graph).at_edge(EdgeId::new(index)));
        if ops.is_empty() { ops } else { format!("{}>{}: {ops}", edge.source.index(), edge.target.index()) }
    });
    nodes.chain(edges).filter(|line| !line.is_empty()).collect()
}

#[test]
fn addresses_have_offsets_and_fields() {
    let text = "%struct.in = type { i32, [4 x i16] }
%union.u = type { i64 }
%struct.s.12 = type { ptr, %struct.in, %union.u }
@g = external global %struct.s.12
@n = external global [8 x i32]
define void @f(ptr %p, i64 %i) {
  %a = getelementptr inbounds %struct.s.12, ptr %p, i64 %i, i32 1, i32 1, i64 2
  %b = getelementptr i16, ptr %a, i64 %i
  store i16 65535, ptr %b
  %c = getelementptr %struct.s.12, ptr %p, i32 0, i32 2
  %d = getelementptr %union.u, ptr %c, i32 0, i32 0
  %e = load ptr, ptr @g
  %h = load i32, ptr getelementptr (i8, ptr @g, i64 8)
  %j = load i32, ptr getelementptr ([8 x i32], ptr @n, i64 0, i64 3)
  %k = load volatile i32, ptr %e
  call void @use(ptr @g, ptr noundef align 8 %c, ptr @n)
  ret void
}";
    let expected = [
        "%a = (Index(%p, Mul(%i, 32))+16 struct.in.4)",
        "%b = (Index(%a, Mul(%i, 2))+0 struct.in.4)",
        "[%b 2 struct.in.4] = -1",
        "%c = (%p+24 struct.s.24)",
        "%d = (%c+0 struct.s.24)",
        "%e = [@g 8 struct.s.0]",
        "%h = [(@g+8 struct.in.0) 4 struct.in.0]",
        "%j = [(@n+12 @n) 4 @n]",
        "%k = Uninterpreted(%e, ?)",
        "@use(@g, %c struct.s.24, @n @n) 0",
        "return - 0",
    ];
    assert_eq!(listing(text), expected);
}

#[test]
fn an_array_that_starts_a_global_structure_has_its_field() {
    let text = "%struct.s = type { [2 x [2 x i32]], i32 }
@g = external global %struct.s
define void @f(i64 %i) {
  %a = getelementptr [2 x [2 x i32]], ptr @g, i64 0, i64 %i
  store i32 1, ptr %a
  unreachable
}";
    assert_eq!(listing(text), ["%a = (Index(@g, Mul(%i, 8))+0 struct.s.0)", "[%a 4 struct.s.0] = 1"]);
}

#[test]
fn slots_are_variables_and_other_allocas_are_objects() {
    let text = "%struct.s = type { i64, i64, i64 }
define internal i32 @f(i32 %n, i8, %struct.s* byval(%struct.s) %s, ...) {
entry:
  %x = alloca i32
  %y = alloca %struct.s
  %c = bitcast %struct.s* %y to i8*
  call void @llvm.lifetime.start.p0i8(i64 24, i8* %c)
  call void @llvm.memset.p0i8.i64(i8* align 8 %c, i8 0, i64 24, i1 false)
  store i32 %n, i32* %x
  %v = load i32, i32* %x
  %w = icmp ule i32 %v, 7
  %z = sext i1 %w to i32
  ret i32 %z
}";
    let expected = [
        "allocate %s; copy &%s, %s, 24; %s = &%s",
        "allocate %y",
        "%c = &%y",
        "allocate %y",
        "fill %c, 0, 24",
        "%x = %n",
        "%v = %x",
        "%w = Equal(UnsignedLess(7, %v), 0)",
        "%z = Sub(0, %w)",
        "return %z 0",
    ];
    assert_eq!(listing(text), expected);
    let graph = read(text);
    let code = code(&graph);
    assert_eq!(code.linkage, Linkage::Internal);
    assert_eq!(code.parameters.iter().map(Option::is_some).collect::<Vec<_>>(), [true, false, true]);
    let loaded = (0..code.exprs.len()).find(|&index| expr(&graph, ExprId::new(index)) == "%v").unwrap();
    assert_eq!(graph.terms.text(code.spellings[loaded]), r#"var("%x")"#);
}

#[test]
fn edges_assume_and_then_set_all_phis_at_once() {
    let text = "define void @f(i32 %n) personality ptr @p {
entry:
  invoke void @g() to label %loop unwind label %pad
loop:
  %a = phi i32 [ 1, %entry ], [ %b, %loop ], [ %b, %loop ]
  %b = phi i32 [ 2, %entry ], [ %a, %loop ], [ %a, %loop ]
  switch i32 %n, label %loop [ i32 4, label %loop  i32 5, label %done ]
done:
  unreachable
pad:
  %e = landingpad { ptr, i32 } cleanup
  resume { ptr, i32 } %e
}";
    let expected = [
        "@g() 0",
        "allocate %e",
        "Unwind",
        "1>2: %a = 1; %b = 2",
        "1>6: Catch",
        "4>2: Equal(%n, 4) is false; Equal(%n, 5) is false; tmp = %b; tmp = %a; %a = tmp; %b = tmp",
        "4>2: Equal(%n, 4) is true; tmp = %b; tmp = %a; %a = tmp; %b = tmp",
        "4>5: Equal(%n, 5) is true",
    ];
    assert_eq!(listing(text), expected);
}

#[test]
fn aggregates_live_in_stack_objects() {
    let text = "define { ptr, i32 } @f(ptr %p) {
  %a = call { ptr, i32 } (i32, ...) @g(i32 1)
  %b = extractvalue { ptr, i32 } %a, 1
  %c = insertvalue { ptr, i32 } { ptr @f, i32 poison }, i32 %b, 1
  store { ptr, i32 } zeroinitializer, ptr %p
  ret { ptr, i32 } %c
}";
    let expected = [
        "@g(1) 16",
        "%b = [(&%a+8) 4]",
        "allocate tmp; [&tmp 8] = @f; allocate %c; copy &%c, &tmp, 16; [(&%c+8) 4] = %b",
        "allocate tmp; fill &tmp, 0, 16; copy %p, &tmp, 16",
        "return &%c 16",
    ];
    assert_eq!(listing(text), expected);
}

#[test]
fn atomics_load_and_store() {
    let text = r#"define void @f(ptr %p, i32 %v) {
  %a = atomicrmw volatile sub ptr %p, i32 1 syncscope("one") acq_rel, align 4
  %b = cmpxchg ptr %p, i32 0, i32 %v seq_cst monotonic, align 4
  unreachable
}"#;
    let exchange = "tmp = [%p 4]; tmp = select Equal(tmp, 0), %v, tmp; [%p 4] = tmp; \
        allocate %b; [&%b 4] = tmp; [(&%b+4) 1] = Equal(tmp, 0)";
    assert_eq!(listing(text), ["%a = [%p 4]; [%p 4] = Sub(%a, 1)", exchange]);
}

#[test]
fn globals_list_their_initial_cells() {
    let table = vec!["i64 1"; 64].join(", ");
    let graph = read(&format!(
        r#"%struct.ops = type {{ i32, ptr, [2 x i8] }}
@flag = internal global i1 true, align 1
@ops = constant %struct.ops {{
  i32 -3, ptr @other, [2 x i8] zeroinitializer
}}
@text = private constant [2 x i8] c"a\00"
@table = weak global [65 x i64] [{table}, i64 ptrtoint (ptr getelementptr (i8, ptr @text, i64 1) to i64)]
@declared = external global i32
@device = externally_initialized global i32 0
@other = alias void (), ptr @f
define void @f() {{
  ret void
}}"#
    ));
    let data = code(&graph).data.as_ref().unwrap();
    let name = |global: crate::graph::code::GlobalId| data.names.globals[global.index()].as_str();
    let lines = data.definitions.iter().map(|it| {
        let cells = it.cells.iter().map(|cell| {
            let (field, address) = (field(&data.names, cell.access.field), cell.address.map_or("", name));
            format!(" [{}{field}] = {address}{:+}", cell.offset, cell.number)
        });
        let cells: String = cells.collect();
        format!("{} {:?} {} {}{cells}", name(it.global), it.linkage, it.is_constant, it.rest_is_zero)
    });
    let expected = [
        "flag Internal false true [0 @flag] = +1",
        "ops Exported true true [0 struct.ops.0] = -3 [8 struct.ops.8] = f+0",
        "text Internal true false",
        "table Shared false false [512 @table] = text+1",
        "device Exported false false",
    ];
    assert_eq!(lines.collect::<Vec<_>>(), expected);
}

/// Whatever the parser accepts has code, even with a word left out or replaced.
#[test]
fn odd_text_never_fails_to_get_code() {
    let text = "target datalayout = \"p:64:64\" \n %t = type { i8 , [ 2 x ptr ] } \n\
        @g = global %t { i8 1 , [ 2 x ptr ] [ ptr @g , ptr getelementptr ( %t , ptr @g , i32 0 , i32 1 ) ] } \n\
        @h = alias i8 , ptr @g \n\
        define %t @f( ptr byval ( %t ) %p ) { \n e: \n %a = getelementptr %t , ptr %a , i32 0 , i32 1 , i8 %b \n\
        %b = atomicrmw add ptr %a , i8 1 seq_cst \n %c = cmpxchg weak ptr @h , i8 %b , i8 2 seq_cst seq_cst \n\
        %d = call %t @k( %t zeroinitializer , i8 add ( i8 1 , i8 2 ) ) \n %i = insertvalue %t %d , i8 1 , 0 \n\
        br label %l \n l: \n %j = phi %t [ %i , %e ] , [ %j , %l ] \n %m = extractvalue %t %j , 1 , 0 \n\
        %n = select i1 true , %t %j , %t undef \n ret %t %n \n}";
    let words: Vec<_> = text.split(' ').collect();
    let mut accepted = 0;
    for (index, other) in
        (0..words.len()).flat_map(|index| ["", "%u", "-9", "()", "<>", ","].map(|it| (index, it)))
    {
        let mut changed = words.clone();
        changed[index] = other;
        if let Some(graph) = try_read(&changed.join(" ")) {
            assert_eq!(code(&graph).node_ops.len(), graph.node_count());
            assert_eq!(code(&graph).edge_ops.len(), graph.edge_count());
            accepted += 1;
        }
    }
    assert!(accepted > words.len());
}
