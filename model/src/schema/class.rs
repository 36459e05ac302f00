//! Classes: the object types together with the abstract types from which they inherit.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::{Field, ObjectType, core_types, feature_types};

/// One row of the table: a type, its base and the attributes that it adds.
pub(super) struct Declaration {
    pub name: &'static str,
    pub base: Option<&'static str>,
    pub fields: Vec<Field>,
}

pub(super) fn class(
    name: &'static str,
    base: &'static str,
    fields: impl IntoIterator<Item = Field>,
) -> Declaration {
    Declaration { name, base: Some(base), fields: fields.into_iter().collect() }
}

/// A type with all its attributes, inherited ones included.
#[derive(Debug)]
pub struct Class {
    pub name: &'static str,
    base: Option<&'static str>,
    fields: Vec<Field>,
    positions: HashMap<&'static str, usize>,
    /// The positions of the fields that name other objects.
    referring: Vec<usize>,
}

static CLASSES: LazyLock<Vec<Class>> = LazyLock::new(|| {
    let mut classes: Vec<Class> = Vec::new();
    for declaration in core_types::all().into_iter().chain(feature_types::all()) {
        let base = classes.iter().find(|class| Some(class.name) == declaration.base);
        let inherited = base.map(|base| base.fields.clone()).unwrap_or_default();
        classes.push(Class::new(declaration, inherited));
    }
    classes
});

static BY_OBJECT_TYPE: LazyLock<[&Class; ObjectType::ALL.len()]> = LazyLock::new(|| {
    ObjectType::ALL.map(|kind| Class::named(kind.name()).expect("the table has every object type"))
});

impl Class {
    fn new(Declaration { name, base, fields: own }: Declaration, mut fields: Vec<Field>) -> Self {
        fields.extend(own);
        fields.iter_mut().enumerate().for_each(|(id, field)| field.id = id);
        let positions = fields.iter().map(|field| (field.name, field.id)).collect();
        let referring = fields.iter().filter(|field| field.refers_to.is_some());
        let referring = referring.map(|field| field.id).collect();
        Self { name, base, fields, positions, referring }
    }

    /// Every class, each after its base.
    pub fn all() -> &'static [Self] {
        &CLASSES
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::all().iter().find(|class| class.name == name)
    }

    pub(super) fn of(kind: ObjectType) -> &'static Self {
        BY_OBJECT_TYPE[kind as usize]
    }

    pub fn base(&self) -> Option<&'static Self> {
        Self::named(self.base?)
    }

    /// Whether it exists only for other classes to inherit from.
    pub fn is_abstract(&self) -> bool {
        self.base.is_some() && Self::all().iter().any(|class| class.base == Some(self.name))
    }

    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// The fields that it adds to those of its base.
    pub fn own_fields(&self) -> &[Field] {
        &self.fields[self.base().map_or(0, |base| base.fields.len())..]
    }

    pub fn field(&self, name: &str) -> Option<&Field> {
        self.positions.get(name).map(|&position| &self.fields[position])
    }

    pub(super) fn referring_fields(&self) -> impl Iterator<Item = &Field> {
        self.referring.iter().map(|&position| &self.fields[position])
    }
}
