//! What a script imports, and what it may load in ways that only running it would show.

use oxc_allocator::Allocator;
use oxc_ast::ast::Expression;
use oxc_parser::Parser;
use oxc_span::SourceType;

/// The parser recurses, at worst once for each byte. Untouched stack costs no memory.
const STACK_PER_BYTE: usize = 4 << 10;
const MIN_STACK: usize = 1 << 20;
const MAX_STACK: usize = 1 << 30;

/// Signs of code that arrives at run time. They are only hints, so plain text is searched.
const SIGNS: [(&str, &[&str]); 6] = [
    ("evaluate strings", &["eval(", "new Function("]),
    (
        "start a worker",
        &[
            "new Worker(",
            "new SharedWorker(",
            "serviceWorker.register(",
            "addModule(",
        ],
    ),
    ("compile WebAssembly", &["WebAssembly."]),
    (
        "add scripts",
        &[
            "createElement(\"script\")",
            "createElement('script')",
            "createElement(`script`)",
        ],
    ),
    (
        "add frames",
        &[
            "createElement(\"iframe\")",
            "createElement('iframe')",
            "createElement(`iframe`)",
        ],
    ),
    ("write markup", &["document.write("]),
];

pub(crate) struct Import {
    pub(crate) specifier: String,
    pub(crate) is_dynamic: bool,
    /// From 0.
    pub(crate) line: u64,
}

#[derive(Default)]
pub(crate) struct Scan {
    pub(crate) imports: Vec<Import>,
    /// What the script may do unseen, and the first line that says so, from 0.
    pub(crate) unseen: Vec<(&'static str, u64)>,
}

pub(crate) fn scan(code: &str, is_module: bool) -> Scan {
    let may_import = code.contains("import") || (is_module && code.contains("export"));
    let mut scan = if may_import {
        parse_on_own_stack(code, is_module)
    } else {
        Scan::default()
    };
    let starts_word =
        |at: &usize| !code[..*at].ends_with(|c: char| c.is_alphanumeric() || c == '_');
    for (deed, signs) in SIGNS {
        let present = signs.iter().filter(|sign| code.contains(**sign));
        let found =
            present.filter_map(|sign| code.match_indices(sign).map(|(at, _)| at).find(starts_word));
        scan.unseen.extend(
            found
                .min()
                .map(|at| (deed, code[..at].matches('\n').count() as u64)),
        );
    }
    scan
}

fn unreadable() -> Scan {
    Scan {
        imports: Vec::new(),
        unseen: vec![("import files, but does not parse", 0)],
    }
}

fn parse_on_own_stack(code: &str, is_module: bool) -> Scan {
    let stack = code
        .len()
        .saturating_mul(STACK_PER_BYTE)
        .clamp(MIN_STACK, MAX_STACK);
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(stack);
        let parsing = thread.spawn_scoped(scope, || parse(code, is_module));
        parsing
            .ok()
            .and_then(|parsing| parsing.join().ok())
            .unwrap_or_else(unreadable)
    })
}

fn parse(code: &str, is_module: bool) -> Scan {
    let allocator = Allocator::default();
    let source_type = if is_module {
        SourceType::mjs()
    } else {
        SourceType::cjs()
    };
    let parsed = Parser::new(&allocator, code, source_type).parse();
    if parsed.panicked {
        return unreadable();
    }
    let breaks: Vec<_> = code.match_indices('\n').map(|(at, _)| at).collect();
    let line = |at: u32| breaks.partition_point(|&end| end < at as usize) as u64;
    let (record, mut scan) = (&parsed.module_record, Scan::default());
    for (specifier, requests) in record.requested_modules.iter().filter(|_| is_module) {
        let line = requests
            .first()
            .map_or(0, |request| line(request.span.start));
        scan.imports.push(Import {
            specifier: specifier.to_string(),
            is_dynamic: false,
            line,
        });
    }
    for import in &record.dynamic_imports {
        let line = line(import.span.start);
        match literal(&allocator, import.module_request.source_text(code)) {
            Some(specifier) => scan.imports.push(Import {
                specifier,
                is_dynamic: true,
                line,
            }),
            None if scan.unseen.is_empty() => scan.unseen.push(("import a computed URL", line)),
            None => {}
        }
    }
    scan.imports
        .sort_by(|one, other| (one.line, &one.specifier).cmp(&(other.line, &other.specifier)));
    scan
}

fn literal(allocator: &Allocator, expression: &str) -> Option<String> {
    let parsed = Parser::new(allocator, expression, SourceType::mjs())
        .parse_expression()
        .ok()?;
    match parsed.without_parentheses() {
        Expression::StringLiteral(string) => Some(string.value.to_string()),
        Expression::TemplateLiteral(template) if template.expressions.is_empty() => {
            Some(template.quasis.first()?.value.cooked?.to_string())
        }
        _ => None,
    }
}
