//! Turns a file's objects into structs for the derive macros.

mod entry;
mod names;
mod services;

use std::collections::HashMap;

use canopen_host::eds::{AccessType, DataType, Eds, Object, ObjectType, Setting, Value};

use entry::Declaration;
use names::Scope;

const WIDTH: usize = 100;
/// Fewer numbered entries than this stay fields of their own in a record.
const SHORTEST_RUN: usize = 4;

pub(super) struct Source {
    pub(super) code: String,
    /// Where the code differs from the file.
    pub(super) notes: Vec<String>,
}

/// A field: one entry, or an array of like entries with numbered names.
struct Member<'a>(&'a [Declaration]);

impl Member<'_> {
    fn rust_type(&self) -> String {
        match self.0 {
            [single] => single.rust_type.clone(),
            run => format!("[{}; {}]", run[0].rust_type, run.len()),
        }
    }

    fn name(&self) -> String {
        match self.0 {
            [single] => single.name.clone(),
            run => names::stem(&run[0].name),
        }
    }

    /// The default that the struct declares. Objects patch the entries that have another.
    fn default(&self) -> Option<&String> {
        self.0.iter().try_fold(None, |_, entry| entry.default.as_ref().map(Some))?
    }
}

/// A struct that objects of one shape share.
struct Record {
    type_name: String,
    /// The defaults of its entries, in order.
    defaults: Vec<Option<String>>,
}

struct Generator<'a> {
    eds: &'a Eds,
    notes: Vec<String>,
    types: Scope,
    /// By all that their struct says apart from the defaults.
    records: HashMap<String, Record>,
    record_code: String,
    used_types: Vec<String>,
}

/// With `with_services` the library's communication block stands in for the file's objects.
pub(super) fn generate(eds: &Eds, with_services: bool) -> Source {
    let mut generator = Generator {
        eds,
        notes: Vec::new(),
        types: Scope::of_types(),
        records: HashMap::new(),
        record_code: String::new(),
        used_types: Vec::new(),
    };
    let (communication, application): (Vec<_>, Vec<_>) = (eds.objects().iter())
        .filter(|object| object.index() >= 0x1000)
        .partition(|object| object.index() < 0x2000);
    let mut scope = Scope::default();
    let ident = scope.field("communication", "");
    let application = generator.fields(&application, scope);
    let flatten = vec!["flatten".to_owned()];
    let (import, mount, block) = if with_services {
        let (rust_type, patches) = services::mount(eds, &mut generator.notes);
        let mount = field("", &ident, &[flatten, patches], &rust_type);
        ("use canopen_core::can::Communication;\n", mount, String::new())
    } else {
        generator.used_types.push("ObjectBlock".into());
        let block = format!(
            "\n/// The communication objects, as plain values. `canopen_core::can::Communication` has the\n\
             /// services behind them: mount that in their place, as `--services` does.\n\
             #[derive(ObjectBlock)]\n\
             pub struct CommunicationObjects {{\n{}}}\n",
            generator.fields(&communication, Scope::default()),
        );
        ("", field("", &ident, &[flatten], "CommunicationObjects"), block)
    };

    let product =
        eds.info("DeviceInfo", "ProductName").filter(|name| names::fits_doc_comment(name));
    let code = format!(
        "// Made by `valvectl eds to-rust`. An EDS says neither what is stored nor how long strings may\n\
         // be, so check each `persist` and each capacity.\n\n\
         {import}{imports}\n\
         /// The objects of {product}.\n\
         #[derive(ObjectDictionary)]\n\
         pub struct Dictionary {{\n    /// 0x1000 to 0x1FFF\n{mount}{application}}}\n\
         {block}{records}",
        imports = generator.imports(),
        product = product.unwrap_or("the device"),
        records = generator.record_code,
    );
    Source { code, notes: generator.notes }
}

impl Generator<'_> {
    fn fields(&mut self, objects: &[&Object], mut scope: Scope) -> String {
        objects.iter().map(|object| self.object(object, &mut scope)).collect()
    }

    fn object(&mut self, object: &Object, scope: &mut Scope) -> String {
        let (index, known_notes) = (object.index(), self.notes.len());
        let entries: Vec<_> = (object.entries().iter())
            .filter(|entry| !(entry.sub_index() == 0 && has_plain_count(object)))
            .map(|entry| Declaration::new(self.eds, entry, &mut self.notes))
            .collect();
        self.used_types.extend(entries.iter().map(|entry| entry.rust_type.clone()));
        if entries.is_empty() {
            self.notes.push(format!("{index:#06X} is left out, since it has no entries"));
        }
        let notes = self.notes[known_notes..].iter();
        let comments: String =
            notes.map(|note| format!("    // {}\n", note.escape_debug())).collect();
        let Some(first) = entries.first() else { return comments };

        let mut attributes = vec![format!("index = {index:#06X}")];
        let mut patches = Vec::new();
        let is_array = object.object_type() == ObjectType::Array;
        let rust_type = if !object.object_type().has_sub_indices() {
            attributes
                .extend(first.attributes.iter().cloned().chain(default(first.default.as_ref())));
            first.rust_type.clone()
        } else if is_array && first.sub == 1 && runs(&entries, 1).len() == 1 {
            let run = Member(&entries);
            attributes.extend(first.attributes.iter().cloned().chain(default(run.default())));
            patches = self::patches(&entries, std::iter::repeat(run.default()));
            format!("[{}; {}]", first.rust_type, entries.len())
        } else {
            let record = self.record(object, &entries);
            patches = self::patches(&entries, record.defaults.iter().map(Option::as_ref));
            record.type_name.clone()
        };
        if has_plain_count(object) && object.entries()[0].access() == AccessType::Const {
            attributes.push("with(:0, const)".into());
        }
        let ident = scope.field(object.name(), &format!("{index:04x}"));
        comments + &field(object.name(), &ident, &[attributes, patches], &rust_type)
    }

    /// The struct for an object: an earlier one if it has the same shape.
    fn record(&mut self, object: &Object, entries: &[Declaration]) -> &Record {
        let members = runs(entries, SHORTEST_RUN);
        let mut types = entries.iter().filter(|entry| entry.sub > 0).map(|entry| &entry.rust_type);
        let is_uniform = types.next().is_some_and(|first| types.all(|other| other == first));
        let is_countable = object.entry(0).is_none_or(|count| {
            Value::from_integer(count.data_type(), 2).is_ok_and(|two| two.as_integer().is_some())
        });
        let is_array = object.object_type() == ObjectType::Array && is_uniform && is_countable;
        if object.object_type() == ObjectType::Array && !is_array {
            let lack =
                if is_uniform { "no integer at sub-index 0" } else { "no one type of element" };
            self.notes.push(format!("{:#06X} is a RECORD, since it has {lack}", object.index()));
        }
        let body = |with_defaults: bool| -> String {
            let mut scope = Scope::default();
            let declare = |member: &Member<'_>| {
                let first = &member.0[0];
                let mut attributes = vec![format!("sub = {}", first.sub)];
                attributes.extend(first.attributes.iter().cloned());
                let blank = String::new();
                attributes.extend(default(
                    member.default().map(|d| if with_defaults { d } else { &blank }),
                ));
                let ident = scope.field(&member.name(), &first.sub.to_string());
                field(&member.name(), &ident, &[attributes], &member.rust_type())
            };
            members.iter().map(declare).collect()
        };
        let marker = if is_array { "#[od(array)]\n" } else { "" };
        self.records.entry(body(false) + marker).or_insert_with(|| {
            let type_name = self.types.type_name(object.name(), object.index());
            self.record_code += &format!(
                "\n/// The entries of {:#06X}, and of the objects like it.\n\
                 #[derive(ObjectRecord)]\n{marker}pub struct {type_name} {{\n{}}}\n",
                object.index(),
                body(true),
            );
            let defaults = members.iter().flat_map(|m| vec![m.default().cloned(); m.0.len()]);
            Record { type_name, defaults: defaults.collect() }
        })
    }

    fn imports(&self) -> String {
        let words = self.used_types.iter().flat_map(|name| name.split(['<', '>', ',']));
        let mut used: Vec<_> = words.filter(|word| word.starts_with(char::is_uppercase)).collect();
        used.sort_unstable();
        used.dedup();
        let (heapless, mut od): (Vec<_>, Vec<_>) =
            used.into_iter().partition(|name| ["String", "Vec"].contains(name));
        od.push("ObjectDictionary");
        od.extend((!self.records.is_empty()).then_some("ObjectRecord"));
        od.sort_unstable();
        let line = |path: &str, names: &[&str]| match names {
            [] => String::new(),
            [name] => format!("use {path}::{name};\n"),
            _ => format!("use {path}::{{{}}};\n", names.join(", ")),
        };
        line("canopen_core::heapless", &heapless) + &line("canopen_core::od", &od)
    }
}

/// Whether sub-index 0 is the highest sub-index, which the derive supplies by itself.
fn has_plain_count(object: &Object) -> bool {
    let [count, .., last] = object.entries() else { return false };
    let is_highest = |default: &Setting| {
        default.fixed().and_then(|value| value.as_integer()) == Some(last.sub_index().into())
    };
    count.sub_index() == 0
        && count.data_type() == DataType::Unsigned8
        && !count.access().is_writable()
        && !count.is_mappable()
        && count.default_value().is_none_or(is_highest)
}

fn runs(entries: &[Declaration], shortest: usize) -> Vec<Member<'_>> {
    let continues = |a: &Declaration, b: &Declaration| {
        a.sub > 0
            && a.sub + 1 == b.sub
            && a.is_like(b)
            && names::stem(&a.name) == names::stem(&b.name)
    };
    (entries.chunk_by(continues))
        .flat_map(|run| run.chunks(if run.len() >= shortest { run.len() } else { 1 }))
        .map(Member)
        .collect()
}

fn default(literal: Option<&String>) -> Option<String> {
    literal.map(|literal| format!("default = {literal}"))
}

/// `with(…)` for the entries whose defaults are not the `declared` ones.
fn patches<'a>(
    entries: &[Declaration],
    declared: impl Iterator<Item = Option<&'a String>>,
) -> Vec<String> {
    let differing: Vec<_> = (entries.iter().zip(declared))
        .filter(|(entry, declared)| entry.default.as_ref() != *declared)
        .filter_map(|(entry, _)| Some((entry.sub, entry.default.as_ref()?)))
        .collect();
    let patch = |run: &[(u8, &String)]| match run {
        [(first, literal), .., (last, _)] => {
            format!("with(:{first}..={last}, default = {literal})")
        }
        _ => format!("with(:{}, default = {})", run[0].0, run[0].1),
    };
    differing.chunk_by(|a, b| a.0 + 1 == b.0 && a.1 == b.1).map(patch).collect()
}

/// A field's lines. Each group of attributes starts an `#[od(…)]`, and takes more if it is long.
fn field(name: &str, ident: &str, groups: &[Vec<String>], rust_type: &str) -> String {
    let mut code = String::new();
    let mut groups = groups.to_vec();
    if names::fits_doc_comment(name) {
        code += &format!("    /// {name}\n");
    } else if !name.is_empty() {
        groups[0].push(format!("name = {name:?}"));
    }
    for group in groups {
        let mut lines: Vec<String> = Vec::new();
        for item in group {
            match lines.last_mut() {
                Some(line) if "    #[od(, )]".len() + line.len() + item.len() <= WIDTH => {
                    *line += &format!(", {item}");
                }
                _ => lines.push(item),
            }
        }
        code.extend(lines.iter().map(|line| format!("    #[od({line})]\n")));
    }
    code + &format!("    pub {ident}: {rust_type},\n")
}
