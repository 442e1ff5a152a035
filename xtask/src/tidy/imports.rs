//! What a source file uses of its own crate.

use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{ItemEnum, ItemImpl, ItemMod, ItemStruct, ItemUse, Macro, Type, UseTree};

/// A path from the crate's root.
pub(super) type ModulePath = Vec<String>;

#[derive(Default)]
pub(super) struct Imports {
    /// Every path into the crate, and every module that the file declares.
    pub(super) paths: Vec<ModulePath>,
    /// The structs and enums that it defines.
    pub(super) types: Vec<String>,
    /// The types to which it adds methods. A caller needs no import for those.
    pub(super) extended: Vec<String>,
    /// The module that is being read.
    here: ModulePath,
}

impl Imports {
    pub(super) fn of(source: &str, module: &[String]) -> syn::Result<Self> {
        let mut imports = Self { here: module.to_vec(), ..Self::default() };
        imports.visit_file(&syn::parse_file(source)?);
        Ok(imports)
    }

    /// Other paths lead out of the crate, to a child, or through a `use` that is counted itself.
    fn add(&mut self, segments: &[String]) {
        let mut path = match segments.first().map(String::as_str) {
            Some("crate") => Vec::new(),
            Some("super") => self.here.clone(),
            _ => return,
        };
        for segment in segments {
            match segment.as_str() {
                "crate" | "self" => {}
                "super" => _ = path.pop(),
                _ => path.push(segment.clone()),
            }
        }
        self.paths.push(path);
    }

    fn add_tree(&mut self, prefix: &[String], tree: &UseTree) {
        let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        match tree {
            UseTree::Path(path) => self.add_tree(&with(&path.ident), &path.tree),
            UseTree::Name(name) => self.add(&with(&name.ident)),
            UseTree::Rename(rename) => self.add(&with(&rename.ident)),
            UseTree::Glob(_) => self.add(prefix),
            UseTree::Group(group) => {
                group.items.iter().for_each(|item| self.add_tree(prefix, item))
            }
        }
    }

    /// A macro's input has no syntax tree, so its paths are read as names joined by colons.
    fn add_tokens(&mut self, tokens: TokenStream) {
        let (mut segments, mut colons) = (Vec::new(), 0);
        for token in tokens {
            if matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':') {
                colons += 1;
                continue;
            }
            if colons != 2 {
                // Alone, `crate` and `super` are a visibility.
                if segments.len() > 1 {
                    self.add(&segments);
                }
                segments.clear();
            }
            colons = 0;
            match token {
                TokenTree::Ident(name) => segments.push(name.to_string()),
                TokenTree::Group(group) => self.add_tokens(group.stream()),
                _ => {}
            }
        }
        if segments.len() > 1 {
            self.add(&segments);
        }
    }
}

impl Visit<'_> for Imports {
    fn visit_item_use(&mut self, item: &ItemUse) {
        self.add_tree(&[], &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.add(
                &path.segments.iter().map(|segment| segment.ident.to_string()).collect::<Vec<_>>(),
            );
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &Macro) {
        self.add_tokens(call.tokens.clone());
        visit::visit_macro(self, call);
    }

    fn visit_item_mod(&mut self, item: &ItemMod) {
        self.here.push(item.ident.to_string());
        self.paths.push(self.here.clone());
        visit::visit_item_mod(self, item);
        self.here.pop();
    }

    fn visit_item_struct(&mut self, item: &ItemStruct) {
        self.types.push(item.ident.to_string());
        visit::visit_item_struct(self, item);
    }

    fn visit_item_enum(&mut self, item: &ItemEnum) {
        self.types.push(item.ident.to_string());
        visit::visit_item_enum(self, item);
    }

    fn visit_item_impl(&mut self, item: &ItemImpl) {
        if let (None, Type::Path(own)) = (&item.trait_, &*item.self_ty) {
            self.extended.extend(own.path.segments.last().map(|last| last.ident.to_string()));
        }
        visit::visit_item_impl(self, item);
    }
}
