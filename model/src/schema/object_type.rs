//! The types of configuration object, and how they relate to one another.

use std::fmt;

use quorate_dsl::nearest;
use serde::{Deserialize, Serialize};

use super::{Class, Field};

macro_rules! object_types {
    (implemented: $($core:ident),*; accepted: $($feature:ident),*;) => {
        /// A type of configuration object. The order is part of the stored format: add at the end.
        #[derive(
            Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
        )]
        pub enum ObjectType {
            $($core,)*
            $($feature,)*
        }

        impl ObjectType {
            pub const ALL: [Self; [$(Self::$core,)* $(Self::$feature,)*].len()] =
                [$(Self::$core,)* $(Self::$feature,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$core => stringify!($core),)*
                    $(Self::$feature => stringify!($feature),)*
                }
            }

            /// False for the features whose objects load, with a warning, and do nothing.
            pub fn is_implemented(self) -> bool {
                matches!(self, $(Self::$core)|*)
            }

            /// Such as `Hosts` or `Dependencies`.
            pub fn plural(self) -> &'static str {
                match self {
                    kind if kind == Self::Dependency => "Dependencies",
                    $(Self::$core => concat!(stringify!($core), "s"),)*
                    $(Self::$feature => concat!(stringify!($feature), "s"),)*
                }
            }
        }
    };
}

object_types! {
    implemented: Host, Service, HostGroup, ServiceGroup, User, UserGroup, Notification, Dependency,
        ScheduledDowntime, Comment, Downtime, TimePeriod, CheckCommand, NotificationCommand,
        EventCommand, Zone, Endpoint, ApiUser, ApiListener, IcingaApplication, CheckerComponent,
        NotificationComponent;
    accepted: CheckResultReader, CompatLogger, ElasticsearchWriter, ExternalCommandListener,
        FileLogger, GelfWriter, GraphiteWriter, IcingaDB, IdoMysqlConnection, IdoPgsqlConnection,
        Influxdb2Writer, InfluxdbWriter, JournaldLogger, LivestatusListener, OpenTsdbWriter,
        PerfdataWriter, StatusDataWriter, SyslogLogger;
}

/// The attributes for which `Object::parent` stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ParentAttributes {
    pub host: &'static str,
    pub service: Option<&'static str>,
}

impl ObjectType {
    /// The type spelt exactly so, as configuration has to spell it.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    pub fn from_name_in_any_case(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    /// The type that a URL names, such as `hostgroups`, in any case.
    pub fn from_plural(plural: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.plural().eq_ignore_ascii_case(plural))
    }

    pub fn class(self) -> &'static Class {
        Class::of(self)
    }

    pub fn fields(self) -> &'static [Field] {
        self.class().fields()
    }

    pub fn field(self, name: &str) -> Option<&'static Field> {
        self.class().field(name)
    }

    /// The configuration attribute that a misspelt name most likely means.
    pub fn nearest_attribute(self, name: &str) -> Option<&'static str> {
        let settable = self.fields().iter().filter(|field| field.is_config());
        nearest(name, settable.map(|field| field.name))
    }

    /// Each join's name, and the field that leads to it.
    pub fn joins(self) -> impl Iterator<Item = (&'static str, &'static Field)> {
        self.fields().iter().filter_map(|field| Some((field.join?, field)))
    }

    pub fn join(self, name: &str) -> Option<&'static Field> {
        self.joins().find(|(own, _)| *own == name).map(|(_, field)| field)
    }

    pub fn is_checkable(self) -> bool {
        matches!(self, Self::Host | Self::Service)
    }

    /// Present for the types whose full names begin with a host's.
    pub fn parent_attributes(self) -> Option<ParentAttributes> {
        let (host, service) = match self {
            Self::Service => ("host_name", None),
            Self::Dependency => ("child_host_name", Some("child_service_name")),
            Self::Notification | Self::ScheduledDowntime | Self::Comment | Self::Downtime => {
                ("host_name", Some("service_name"))
            }
            _ => return None,
        };
        Some(ParentAttributes { host, service })
    }

    /// What may follow `to` in an apply rule for this type. Empty if it cannot be applied.
    pub fn apply_targets(self) -> &'static [Self] {
        match self {
            Self::Service => &[Self::Host],
            Self::Notification | Self::Dependency | Self::ScheduledDowntime => {
                &[Self::Host, Self::Service]
            }
            _ => &[],
        }
    }

    /// The type of the groups that objects of this type join.
    pub fn group_type(self) -> Option<Self> {
        GROUPS.iter().find(|(member, _)| *member == self).map(|(_, group)| *group)
    }

    /// For a type of group, the type of its members.
    pub fn member_type(self) -> Option<Self> {
        GROUPS.iter().find(|(_, group)| *group == self).map(|(member, _)| *member)
    }
}

const GROUPS: [(ObjectType, ObjectType); 3] = [
    (ObjectType::Host, ObjectType::HostGroup),
    (ObjectType::Service, ObjectType::ServiceGroup),
    (ObjectType::User, ObjectType::UserGroup),
];

impl fmt::Display for ObjectType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
