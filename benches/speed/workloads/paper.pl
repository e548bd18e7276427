% The four workloads by the algorithm of "Universal Regular Path Queries", in tabled Prolog.
% Usage: swipl paper.pl WORKLOAD FACTS_DIRECTORY
:- initialization(main, main).
:- dynamic edge/2, store/2, store_const/3, load/3.

% move(Pattern, From, To, Node): the NFA can take a step into Node. States are a, b and the final c.
% A pattern's arguments are its substitution.
move(constprop(_, _), a, a, _).
move(constprop(S, C), a, b, N) :- store_const(N, S, C).
move(constprop(S, _), b, b, N) :- \+ store(N, S).
move(constprop(S, _), b, c, N) :- load(N, _, S).
move(cse(_, _, _), a, a, _).
move(cse(S, W, _), a, b, N) :- load(N, W, S).
move(cse(S, _, _), b, b, N) :- \+ store(N, S).
move(cse(S, _, X), b, c, N) :- load(N, X, S).
move(read(S), a, a, N) :- \+ store(N, S).
move(read(S), a, c, N) :- load(N, _, S).

% The product of the graph and the NFA. Its answers ground the pattern.
:- table some/4.
some(_, Start, Start, a).
some(P, Start, N, To) :- some(P, Start, M, From), edge(M, N), move(P, From, To, N).

% The product with the subset automaton, for a ground pattern.
:- table subsets/3.
subsets(_, 0, [a]).
subsets(P, N, Next) :-
    subsets(P, M, States), edge(M, N),
    findall(To, (member(From, States), move(P, From, To, N)), All), sort(All, Next).

all(P, N) :-
    findall(P-M, some(P, 0, M, c), Found), sort(Found, Pairs), group_pairs_by_key(Pairs, Groups),
    member(P-Nodes, Groups),
    findall(M, (subsets(P, M, States), \+ memberchk(c, States)), Failing),
    abolish_table_subgoals(subsets(_, _, _)),
    member(N, Nodes), \+ memberchk(N, Failing).

row(constprop, [N, S, C]) :- all(constprop(S, C), N).
row(cse, [N, S, W]) :- all(cse(S, W, X), N), X \== W.
row(deadstore, [N, S]) :- store(N, S), \+ some(read(S), N, _, c).
row(uninit, [N, S]) :- setof(S, M^R^load(M, R, S), Slots), member(S, Slots), some(read(S), 0, N, c).

main([Workload, Directory]) :-
    forall(member(Name, [edge, store, store_const, load]),
           ( format(atom(File), '~w/~w.facts', [Directory, Name]),
             csv_read_file(File, Rows, [separator(0'\t), functor(Name)]),
             maplist(assertz, Rows) )),
    forall(row(Workload, Row), (atomic_list_concat(Row, '\t', Line), writeln(Line))).
