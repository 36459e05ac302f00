// What Sensu's filters and mutators expect to find. It yields the function that sets a variable.

function hour(time) { return new Date(time * 1000).getUTCHours(); }
function minute(time) { return new Date(time * 1000).getUTCMinutes(); }
function second(time) { return new Date(time * 1000).getUTCSeconds(); }
function weekday(time) { return new Date(time * 1000).getUTCDay(); }
function seconds_since(time) { return Date.now() / 1000 - time; }

(function (global) {
  // Not enumerable, so that an event is still Sensu's JSON when it is written out.
  function derive(object, name, get, set) {
    Object.defineProperty(object, name, { get: get, set: set, configurable: true });
  }

  // Scripts say `entity.labels` for `entity.metadata.labels`.
  function flatten(resource) {
    if (!resource || !resource.metadata) return resource;
    var metadata = resource.metadata;
    ["name", "namespace", "created_by", "labels", "annotations"].forEach(function (field) {
      var isMap = field === "labels" || field === "annotations";
      derive(
        resource,
        field,
        function () { return metadata[field] || (isMap ? (metadata[field] = {}) : ""); },
        function (value) { metadata[field] = value; }
      );
    });
    if (resource.subscriptions === null) resource.subscriptions = [];
    return resource;
  }

  function prepare(value) {
    flatten(value);
    if (!value || !value.entity) return value;
    var check = flatten(value.check) || {};
    var before = (check.history || []).slice(-2, -1)[0];
    flatten(value.entity);
    derive(value, "has_check", function () { return !!value.check; });
    derive(value, "has_metrics", function () { return !!value.metrics; });
    derive(value, "is_incident", function () { return check.status > 0; });
    derive(value, "is_silenced", function () { return !!check.is_silenced; });
    derive(value, "is_resolution", function () {
      return check.status === 0 && !!before && before.status !== 0;
    });
    return value;
  }

  function fetch(entity, check) {
    return prepare(JSON.parse(global.__find_event(String(entity), String(check))));
  }

  global.sensu = {
    FetchEvent: function (entity, check) { return fetch(entity, check) || {}; },
    EventStatus: function (entity, check) {
      var event = fetch(entity, check);
      return event ? event.check.status : 404;
    },
    ListEvents: function () {
      var listed = global.__list_events();
      if (!listed) throw new RangeError("the namespace has more events than a script can list");
      return JSON.parse(listed).map(prepare);
    },
  };

  return function (name, json) { global[name] = prepare(JSON.parse(json)); };
})(globalThis);
