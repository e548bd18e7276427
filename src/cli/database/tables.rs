//! What is known about the flags of GCC and clang. Each list is of words between blanks, and a `*` at the end
//! of a word stands for any text.
//!
//! A flag reaches clang only if a list here says so, because clang has many that write files, load code or run
//! programs: `-fplugin`, `-fpass-plugin`, `-fmodules`, `-ftime-trace`, `-ftest-coverage`, `-mllvm`, `-B`,
//! `--config`, `-MD`, `-save-temps`, and more with each version.

/// Long spellings, with the short ones. Each takes a value.
pub const LONG_FORMS: [(&str, &str); 15] = [
    ("--define-macro", "-D"),
    ("--undefine-macro", "-U"),
    ("--include", "-include"),
    ("--imacros", "-imacros"),
    ("--include-directory", "-I"),
    ("--include-directory-after", "-idirafter"),
    ("--include-prefix", "-iprefix"),
    ("--include-with-prefix", "-iwithprefix"),
    ("--include-with-prefix-after", "-iwithprefix"),
    ("--include-with-prefix-before", "-iwithprefixbefore"),
    ("--language", "-x"),
    ("--output", "-o"),
    ("--std", "-std="),
    ("--stdlib", "-stdlib="),
    ("--target", "-target"),
];

/// Their value is a path that is only read. A name comes before those that it begins with.
pub const WITH_PATH: &str = "-I -F -isystem-after -isystem -iquote -idirafter -isysroot -imacros -iprefix \
    -iwithprefixbefore -iwithprefix -iwithsysroot -iframework -ivfsoverlay -cxx-isystem -stdlib++-isystem \
    --sysroot --gcc-toolchain";

/// Their value is joined to them or is the next word, and each has a treatment of its own.
pub const WITH_VALUE: &str = "-D -U -x -o -include-pch -include -target -std= -stdlib=";

/// The next word is a flag for the preprocessor or the compiler proper.
pub const FORWARDING: &str = "-Xpreprocessor -Xclang -Xarch_host";

/// The next word is their value, and so is no flag.
pub const TAKING_NEXT: &str = "-MF -MT -MQ -MJ -L -l -T -u -z -e -B -A -G -Xlinker -Xassembler -Xanalyzer -Xarch_* \
    -Xcuda-* -Xopenmp-target* -mllvm -mmlir -mthread-model -meabi -module-dependency-dir -arch -framework -rpath \
    -aux-info -dumpbase -dumpbase-ext -dumpdir -wrapper -specs --specs --param --config -resource-dir -load -plugin \
    -add-plugin -imultilib -working-directory -dependency-file -serialize-diagnostics --serialize-diagnostics \
    -index-store-path -gen-cdb-fragment-path";

/// Kept as they are.
pub const KEPT: &str = "-ansi -pthread -undef -trigraphs -nostdinc -nostdinc++ -nostdlibinc -nobuiltininc";

/// What follows `-f` or `-fno-` in the flags that change the language, the layout of types or a predefined macro.
pub const KEPT_FEATURES: &str = "PIC PIE pic pie access-control aligned-allocation aligned-new* apple-kext \
    apple-pragma-pack asm asm-blocks async-exceptions blocks borland-extensions bracket-depth=* builtin builtin-* \
    c++-abi=* cf-protection* char8_t clang-abi-compat=* common complete-member-pointers constant-cfstrings \
    constexpr-depth=* constexpr-steps=* coroutines coroutines-ts cxx-exceptions declspec delayed-template-parsing \
    delete-null-pointer-checks digraphs dollars-in-identifiers double-square-bracket-attributes dwarf-exceptions \
    elide-constructors enable-matrix exceptions exec-charset=* experimental-library fast-math finite-math-only \
    fixed-point fp-eval-method=* freestanding gnu-inline-asm gnu-keywords gnu89-inline gnuc-version=* \
    heinous-gnu-extensions honor-infinities honor-nans hosted input-charset=* lax-vector-conversions* math-errno \
    ms-compatibility ms-compatibility-version=* ms-extensions ms-volatile msc-version=* new-alignment=* openmp \
    openmp=* openmp-simd openmp-version=* operator-arrow-depth=* operator-names pack-struct* pascal-strings \
    raw-string-literals relaxed-template-template-args ropi rtti rtti-data rwpi seh-exceptions short-enums \
    short-wchar signed-char sized-deallocation sjlj-exceptions stack-protector* strict-flex-arrays=* \
    strict-overflow template-depth* threadsafe-statics trigraphs unsigned-char wasm-exceptions wrapv \
    writable-strings zvector";

/// The same, in those that bear only on optimisation, object code, instrumentation or messages.
pub const IRRELEVANT_FEATURES: &str = "addrsig aggressive-loop-optimizations align-* allow-store-data-races \
    analyzer* ansi-escape-codes associative-math asynchronous-unwind-tables auto-profile* branch-probabilities \
    caret-diagnostics check-new color-diagnostics concepts* conserve-stack coverage-* crash-diagnostics* \
    data-sections debug-* deps-* devirtualize* diagnostics-* dump-* dwarf2-cfi-asm eliminate-* emulated-tls \
    error-limit=* excess-precision=* expensive-optimizations fat-lto-objects file-* float-store fp-contract=* \
    function-sections gcse* graphite* ident inline* instrument-functions* integrated-* ipa-* ivopts jump-tables \
    keep-* lifetime-dse* loop-* lto* macro-* max-errors=* merge-* message-length=* move-loop-invariants \
    omit-frame-pointer opt-info* optimization-record-* optimize-sibling-calls partial-inlining \
    patchable-function-entry=* pch-* peel-loops permissive plt prefetch-loop-arrays profile* random-seed=* \
    reciprocal-math record-* reorder-* rounding-math sanitize-* save-optimization-record* schedule-insns* \
    semantic-interposition show-column signaling-nans signed-zeros slp-vectorize split-* stack-check* \
    stack-clash-protection stack-usage strict-aliasing strict-enums strict-volatile-bitfields syntax-only \
    template-backtrace-limit=* test-coverage time-* tls-model=* toplevel-reorder trapping-math trapv tree-* \
    trivial-auto-var-init=* unit-at-a-time unroll-* unsafe-math-optimizations unswitch-loops unwind-tables use-* \
    var-tracking* vect-cost-model* vectorize verbose-asm visibility* web whole-program* working-directory \
    zero-call-used-regs=* zero-initialized-in-bss";

/// These begin like a machine flag or an irrelevant one, and are neither.
pub const NEVER_KEPT: &str = "-mllvm* -mmlir* -module* -multi* -migrate* -mthread-model -meabi -load -wrapper \
    -working-directory* -gcc-toolchain* -mcpu=help -mtune=help -march=help";

/// Flags for the driver, the linker, warnings, debug info and dependency files. No warning stops clang here.
pub const IRRELEVANT: &str = "- -- -c -S -E -P -C -H -v -w -s -p -pg -pipe -g* -W* -R* -M* -L* -l* -T* -u -z -e \
    -Q* -pedantic* --pedantic* -static* -shared* -rdynamic -pie -no-pie -nostdlib -nostdlib++ -nostartfiles \
    -nodefaultlibs -no-canonical-prefixes -Xlinker -Xassembler -framework -rpath --param* --coverage -coverage \
    -save-temps* --save-temps* -dump* -aux-info -emit-llvm --driver-mode=* --compile --debug* --verbose --pipe \
    --all-warnings --extra-warnings --no-warnings --write-dependencies --write-user-dependencies -rtlib=* --rtlib=* \
    -unwindlib=* --unwindlib=* -dependency-file -serialize-diagnostics --serialize-diagnostics -index-store-path \
    -integrated-as -no-integrated-as";

/// Whether a word of `list` stands for `flag`.
pub fn lists(list: &str, flag: &str) -> bool {
    list.split_ascii_whitespace()
        .any(|word| word.strip_suffix('*').map_or(word == flag, |prefix| flag.starts_with(prefix)))
}
