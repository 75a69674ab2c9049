-- A database as commit d963e91 left it: one update done, one rejected, one waiting, and a profile.
BEGIN TRANSACTION;
CREATE TABLE "auth_group" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "name" varchar(150) NOT NULL UNIQUE);
CREATE TABLE "auth_group_permissions" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "group_id" integer NOT NULL REFERENCES "auth_group" ("id") DEFERRABLE INITIALLY DEFERRED, "permission_id" integer NOT NULL REFERENCES "auth_permission" ("id") DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE "auth_permission" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "content_type_id" integer NOT NULL REFERENCES "django_content_type" ("id") DEFERRABLE INITIALLY DEFERRED, "codename" varchar(100) NOT NULL, "name" varchar(255) NOT NULL);
CREATE TABLE "auth_user" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "password" varchar(128) NOT NULL, "last_login" datetime NULL, "is_superuser" bool NOT NULL, "username" varchar(150) NOT NULL UNIQUE, "last_name" varchar(150) NOT NULL, "email" varchar(254) NOT NULL, "is_staff" bool NOT NULL, "is_active" bool NOT NULL, "date_joined" datetime NOT NULL, "first_name" varchar(150) NOT NULL);
INSERT INTO "auth_user" VALUES(1,'!',NULL,1,'admin','','',0,1,'2026-12-21 01:48:42.861256','');
INSERT INTO "auth_user" VALUES(2,'!',NULL,0,'operator','','',0,1,'2026-12-21 01:48:56.371417','');
CREATE TABLE "auth_user_groups" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "user_id" integer NOT NULL REFERENCES "auth_user" ("id") DEFERRABLE INITIALLY DEFERRED, "group_id" integer NOT NULL REFERENCES "auth_group" ("id") DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE "auth_user_user_permissions" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "user_id" integer NOT NULL REFERENCES "auth_user" ("id") DEFERRABLE INITIALLY DEFERRED, "permission_id" integer NOT NULL REFERENCES "auth_permission" ("id") DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE "django_content_type" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "app_label" varchar(100) NOT NULL, "model" varchar(100) NOT NULL);
CREATE TABLE "django_migrations" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "app" varchar(255) NOT NULL, "name" varchar(255) NOT NULL, "applied" datetime NOT NULL);
INSERT INTO "django_migrations" VALUES(1,'contenttypes','0001_initial','2026-12-21 01:48:40.004343');
INSERT INTO "django_migrations" VALUES(2,'contenttypes','0002_remove_content_type_name','2026-12-21 01:48:40.015048');
INSERT INTO "django_migrations" VALUES(3,'auth','0001_initial','2026-12-21 01:48:40.036199');
INSERT INTO "django_migrations" VALUES(4,'auth','0002_alter_permission_name_max_length','2026-12-21 01:48:40.049261');
INSERT INTO "django_migrations" VALUES(5,'auth','0003_alter_user_email_max_length','2026-12-21 01:48:40.064012');
INSERT INTO "django_migrations" VALUES(6,'auth','0004_alter_user_username_opts','2026-12-21 01:48:40.074223');
INSERT INTO "django_migrations" VALUES(7,'auth','0005_alter_user_last_login_null','2026-12-21 01:48:40.088365');
INSERT INTO "django_migrations" VALUES(8,'auth','0006_require_contenttypes_0002','2026-12-21 01:48:40.090381');
INSERT INTO "django_migrations" VALUES(9,'auth','0007_alter_validators_add_error_messages','2026-12-21 01:48:40.099677');
INSERT INTO "django_migrations" VALUES(10,'auth','0008_alter_user_username_max_length','2026-12-21 01:48:40.113190');
INSERT INTO "django_migrations" VALUES(11,'auth','0009_alter_user_last_name_max_length','2026-12-21 01:48:40.126904');
INSERT INTO "django_migrations" VALUES(12,'auth','0010_alter_group_name_max_length','2026-12-21 01:48:40.139130');
INSERT INTO "django_migrations" VALUES(13,'auth','0011_update_proxy_permissions','2026-12-21 01:48:40.149545');
INSERT INTO "django_migrations" VALUES(14,'auth','0012_alter_user_first_name_max_length','2026-12-21 01:48:40.172372');
INSERT INTO "django_migrations" VALUES(15,'updates','0001_initial','2026-12-21 01:48:40.245556');
INSERT INTO "django_migrations" VALUES(16,'updates','0002_forecasts_and_alerts','2026-12-21 01:48:40.304159');
INSERT INTO "django_migrations" VALUES(17,'updates','0003_mechanisms_and_stopping','2026-12-21 01:48:40.429720');
INSERT INTO "django_migrations" VALUES(18,'updates','0004_migrate_steps','2026-12-21 01:48:40.438903');
INSERT INTO "django_migrations" VALUES(19,'flows','0001_initial','2026-12-21 01:48:40.452339');
INSERT INTO "django_migrations" VALUES(20,'profiles','0001_initial','2026-12-21 01:48:40.464641');
INSERT INTO "django_migrations" VALUES(21,'sessions','0001_initial','2026-12-21 01:48:40.469336');
CREATE TABLE "django_session" ("session_key" varchar(40) NOT NULL PRIMARY KEY, "session_data" text NOT NULL, "expire_date" datetime NOT NULL);
CREATE TABLE "flows_migration" ("update_id" bigint NOT NULL PRIMARY KEY REFERENCES "updates_update" ("id") DEFERRABLE INITIALLY DEFERRED, "heartbeat_seconds" real NOT NULL, "budget" integer unsigned NOT NULL CHECK ("budget" >= 0), "split" varchar(20) NOT NULL, "flow_list" text NOT NULL, "flow_list_name" varchar(255) NOT NULL, "rates" text NOT NULL CHECK ((JSON_VALID("rates") OR "rates" IS NULL)), "sample" text NULL CHECK ((JSON_VALID("sample") OR "sample" IS NULL)), "sample_seconds" real NULL, "sampling_until" datetime NULL, "problems" text NOT NULL CHECK ((JSON_VALID("problems") OR "problems" IS NULL)), "edges" text NOT NULL CHECK ((JSON_VALID("edges") OR "edges" IS NULL)), "cut_requested" bool NOT NULL);
INSERT INTO "flows_migration" VALUES(2,5.0,128,'auto','','','{"s1": 0.0}',NULL,NULL,NULL,'[]','{}',0);
CREATE TABLE "profiles_override" ("dpid" varchar(16) NOT NULL PRIMARY KEY, "technique" varchar(20) NOT NULL);
CREATE TABLE "profiles_profile" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "dpid" varchar(16) NOT NULL, "switch" varchar(64) NOT NULL, "data" text NOT NULL CHECK ((JSON_VALID("data") OR "data" IS NULL)), "contradiction" text NOT NULL, "created_at" datetime NOT NULL, "profiling_id" bigint NOT NULL REFERENCES "profiles_profiling" ("id") DEFERRABLE INITIALLY DEFERRED);
INSERT INTO "profiles_profile" VALUES(1,'0000000000000002','s2','{"barriers": "honest", "description": "Cutover lab: emulated switch", "lags": [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], "settle_seconds": 0.002, "rates": [[120, 2326.6], [220, 3543.7], [320, 2719.7]], "packet_outs_per_second": 7413, "packet_ins_per_second": 3957, "conclusive": true, "support": {"versions": ["1.3"], "tables": 1, "fields": ["in_port", "dl_type", "nw_proto", "vlan_vid", "vlan_pcp", "nw_src", "nw_dst", "ip_dscp", "nw_ecn", "tp_src", "tp_dst", "icmp_type", "icmp_code", "dl_src", "dl_dst", "arp_op", "arp_spa", "arp_tpa", "arp_sha", "arp_tha", "ipv6_src", "ipv6_dst", "ipv6_label"], "refused_fields": [], "groups": false, "bundles": false, "learn": false}, "table_size": null, "notes": []}','','2026-12-21 01:48:51.582681',1);
CREATE TABLE "profiles_profiling" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "author" varchar(150) NOT NULL, "switches" text NOT NULL CHECK ((JSON_VALID("switches") OR "switches" IS NULL)), "fill" bool NOT NULL, "progress" text NOT NULL CHECK ((JSON_VALID("progress") OR "progress" IS NULL)), "problems" text NOT NULL CHECK ((JSON_VALID("problems") OR "problems" IS NULL)), "stop_requested" bool NOT NULL, "created_at" datetime NOT NULL, "started_at" datetime NULL, "finished_at" datetime NULL);
INSERT INTO "profiles_profiling" VALUES(1,'operator (terminal)','["s2"]',0,'{"s2": [1.0, "Measured"]}','{}',0,'2026-12-21 01:48:48.246023','2026-12-21 01:48:48.293948','2026-12-21 01:48:51.582960');
CREATE TABLE "updates_ack" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "number" integer unsigned NOT NULL CHECK ("number" >= 0), "state" varchar(20) NOT NULL, "technique" varchar(20) NOT NULL, "seconds" real NULL, "note" text NOT NULL, "revision" integer unsigned NOT NULL CHECK ("revision" >= 0), "update_id" bigint NOT NULL REFERENCES "updates_update" ("id") DEFERRABLE INITIALLY DEFERRED, CONSTRAINT "one_ack" UNIQUE ("update_id", "number"));
INSERT INTO "updates_ack" VALUES(1,1,'assumed','timeout',1.00312882299999728274e+00,'a probe would reach a host',6,1);
INSERT INTO "updates_ack" VALUES(2,2,'assumed','timeout',1.00312882299999728274e+00,'a probe would reach a host',6,1);
INSERT INTO "updates_ack" VALUES(3,3,'assumed','timeout',1.00312882299999728274e+00,'a probe would reach a host',6,1);
INSERT INTO "updates_ack" VALUES(10,4,'confirmed','general',5.92960779999884834978e-02,'',9,1);
INSERT INTO "updates_ack" VALUES(11,5,'confirmed','general',5.92960779999884834978e-02,'',9,1);
INSERT INTO "updates_ack" VALUES(12,6,'confirmed','general',6.02454090000037467689e-02,'',10,1);
CREATE TABLE "updates_configuration" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "name" varchar(255) NOT NULL, "source" text NOT NULL, "resolved" text NOT NULL, "network" text NOT NULL);
INSERT INTO "updates_configuration" VALUES(1,'direct.yaml','# Three flows from h1 to h2 take the link from s1 to s3.
switches:
  s1: {dpid: 1}
  s2: {dpid: 2}
  s3: {dpid: 3}
links:
  - ["s1:2", "s2:1"]
  - ["s2:2", "s3:2"]
  - ["s1:3", "s3:3"]
hosts:
  h1: {at: "s1:1"}
  h2: {at: "s3:1"}
rules:
  s1:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3
  s3:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1
','{
 "switches": {
  "s1": {
   "dpid": "0x1",
   "table_size": null
  },
  "s2": {
   "dpid": "0x2",
   "table_size": null
  },
  "s3": {
   "dpid": "0x3",
   "table_size": null
  }
 },
 "links": [
  {
   "ends": [
    "s1:2",
    "s2:1"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s2:2",
    "s3:2"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s1:3",
    "s3:3"
   ],
   "capacity": null
  }
 ],
 "hosts": {
  "h1": {
   "at": "s1:1",
   "ip": null
  },
  "h2": {
   "at": "s3:1",
   "ip": null
  }
 },
 "settings": {
  "tag_field": "vlan",
  "tag_value": null,
  "probe_field": "dscp",
  "probe_values": [],
  "sequential_batch": null,
  "drain_delay": "0.250000000",
  "max_lag": "1.000000000",
  "settle_time": "0.050000000"
 },
 "rules": {
  "s1": [
   "priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3",
   "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3",
   "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3"
  ],
  "s3": [
   "priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1",
   "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1",
   "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1"
  ]
 },
 "demands": [],
 "properties": {}
}','{
 "switches": {
  "s1": {
   "dpid": "0x1",
   "table_size": null
  },
  "s2": {
   "dpid": "0x2",
   "table_size": null
  },
  "s3": {
   "dpid": "0x3",
   "table_size": null
  }
 },
 "links": [
  {
   "ends": [
    "s1:2",
    "s2:1"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s2:2",
    "s3:2"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s1:3",
    "s3:3"
   ],
   "capacity": null
  }
 ],
 "hosts": {
  "h1": {
   "at": "s1:1",
   "ip": null
  },
  "h2": {
   "at": "s3:1",
   "ip": null
  }
 },
 "settings": {
  "tag_field": "vlan",
  "tag_value": null,
  "probe_field": "dscp",
  "probe_values": [],
  "sequential_batch": null,
  "drain_delay": "0.250000000",
  "max_lag": "1.000000000",
  "settle_time": "0.050000000"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}');
INSERT INTO "updates_configuration" VALUES(2,'detour.yaml','# The flows go by way of s2. Its rules must work before s1 sends it anything.
switches:
  s1: {dpid: 1}
  s2: {dpid: 2}
  s3: {dpid: 3}
links:
  - ["s1:2", "s2:1"]
  - ["s2:2", "s3:2"]
  - ["s1:3", "s3:3"]
hosts:
  h1: {at: "s1:1"}
  h2: {at: "s3:1"}
rules:
  s1:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2
  s2:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2
  s3:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1
','{
 "switches": {
  "s1": {
   "dpid": "0x1",
   "table_size": null
  },
  "s2": {
   "dpid": "0x2",
   "table_size": null
  },
  "s3": {
   "dpid": "0x3",
   "table_size": null
  }
 },
 "links": [
  {
   "ends": [
    "s1:2",
    "s2:1"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s2:2",
    "s3:2"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s1:3",
    "s3:3"
   ],
   "capacity": null
  }
 ],
 "hosts": {
  "h1": {
   "at": "s1:1",
   "ip": null
  },
  "h2": {
   "at": "s3:1",
   "ip": null
  }
 },
 "settings": {
  "tag_field": "vlan",
  "tag_value": null,
  "probe_field": "dscp",
  "probe_values": [],
  "sequential_batch": null,
  "drain_delay": "0.250000000",
  "max_lag": "1.000000000",
  "settle_time": "0.050000000"
 },
 "rules": {
  "s1": [
   "priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2",
   "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2",
   "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2"
  ],
  "s2": [
   "priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2",
   "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2",
   "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2"
  ],
  "s3": [
   "priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1",
   "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1",
   "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1"
  ]
 },
 "demands": [],
 "properties": {}
}','{
 "switches": {
  "s1": {
   "dpid": "0x1",
   "table_size": null
  },
  "s2": {
   "dpid": "0x2",
   "table_size": null
  },
  "s3": {
   "dpid": "0x3",
   "table_size": null
  }
 },
 "links": [
  {
   "ends": [
    "s1:2",
    "s2:1"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s2:2",
    "s3:2"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s1:3",
    "s3:3"
   ],
   "capacity": null
  }
 ],
 "hosts": {
  "h1": {
   "at": "s1:1",
   "ip": null
  },
  "h2": {
   "at": "s3:1",
   "ip": null
  }
 },
 "settings": {
  "tag_field": "vlan",
  "tag_value": null,
  "probe_field": "dscp",
  "probe_values": [],
  "sequential_batch": null,
  "drain_delay": "0.250000000",
  "max_lag": "1.000000000",
  "settle_time": "0.050000000"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}');
INSERT INTO "updates_configuration" VALUES(3,'detour.yaml','# The flows go by way of s2. Its rules must work before s1 sends it anything.
switches:
  s1: {dpid: 1}
  s2: {dpid: 2}
  s3: {dpid: 3}
links:
  - ["s1:2", "s2:1"]
  - ["s2:2", "s3:2"]
  - ["s1:3", "s3:3"]
hosts:
  h1: {at: "s1:1"}
  h2: {at: "s3:1"}
rules:
  s1:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2
  s2:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2
  s3:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1
','{
 "switches": {
  "s1": {
   "dpid": "0x1",
   "table_size": null
  },
  "s2": {
   "dpid": "0x2",
   "table_size": null
  },
  "s3": {
   "dpid": "0x3",
   "table_size": null
  }
 },
 "links": [
  {
   "ends": [
    "s1:2",
    "s2:1"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s2:2",
    "s3:2"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s1:3",
    "s3:3"
   ],
   "capacity": null
  }
 ],
 "hosts": {
  "h1": {
   "at": "s1:1",
   "ip": null
  },
  "h2": {
   "at": "s3:1",
   "ip": null
  }
 },
 "settings": {
  "tag_field": "vlan",
  "tag_value": null,
  "probe_field": "dscp",
  "probe_values": [],
  "sequential_batch": null,
  "drain_delay": "0.250000000",
  "max_lag": "1.000000000",
  "settle_time": "0.050000000"
 },
 "rules": {
  "s1": [
   "priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2",
   "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2",
   "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2"
  ],
  "s2": [
   "priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2",
   "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2",
   "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2"
  ],
  "s3": [
   "priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1",
   "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1",
   "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1"
  ]
 },
 "demands": [],
 "properties": {}
}','{
 "switches": {
  "s1": {
   "dpid": "0x1",
   "table_size": null
  },
  "s2": {
   "dpid": "0x2",
   "table_size": null
  },
  "s3": {
   "dpid": "0x3",
   "table_size": null
  }
 },
 "links": [
  {
   "ends": [
    "s1:2",
    "s2:1"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s2:2",
    "s3:2"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s1:3",
    "s3:3"
   ],
   "capacity": null
  }
 ],
 "hosts": {
  "h1": {
   "at": "s1:1",
   "ip": null
  },
  "h2": {
   "at": "s3:1",
   "ip": null
  }
 },
 "settings": {
  "tag_field": "vlan",
  "tag_value": null,
  "probe_field": "dscp",
  "probe_values": [],
  "sequential_batch": null,
  "drain_delay": "0.250000000",
  "max_lag": "1.000000000",
  "settle_time": "0.050000000"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}');
CREATE TABLE "updates_difference" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "switch" varchar(64) NOT NULL, "position" integer unsigned NOT NULL CHECK ("position" >= 0), "old" text NOT NULL, "new" text NOT NULL, "plan_id" bigint NOT NULL REFERENCES "updates_plan" ("update_id") DEFERRABLE INITIALLY DEFERRED);
INSERT INTO "updates_difference" VALUES(1,'s1',0,'','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',1);
INSERT INTO "updates_difference" VALUES(2,'s1',1,'','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',1);
INSERT INTO "updates_difference" VALUES(3,'s1',2,'','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',1);
INSERT INTO "updates_difference" VALUES(4,'s3',0,'','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1',1);
INSERT INTO "updates_difference" VALUES(5,'s3',1,'','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1',1);
INSERT INTO "updates_difference" VALUES(6,'s3',2,'','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1',1);
INSERT INTO "updates_difference" VALUES(7,'s1',0,'priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',2);
INSERT INTO "updates_difference" VALUES(8,'s1',1,'priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',2);
INSERT INTO "updates_difference" VALUES(9,'s1',2,'priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',2);
INSERT INTO "updates_difference" VALUES(10,'s2',0,'','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',2);
INSERT INTO "updates_difference" VALUES(11,'s2',1,'','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',2);
INSERT INTO "updates_difference" VALUES(12,'s2',2,'','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',2);
INSERT INTO "updates_difference" VALUES(13,'s1',0,'priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',3);
INSERT INTO "updates_difference" VALUES(14,'s1',1,'priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',3);
INSERT INTO "updates_difference" VALUES(15,'s1',2,'priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',3);
INSERT INTO "updates_difference" VALUES(16,'s2',0,'','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',3);
INSERT INTO "updates_difference" VALUES(17,'s2',1,'','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',3);
INSERT INTO "updates_difference" VALUES(18,'s2',2,'','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',3);
CREATE TABLE "updates_plan" ("update_id" bigint NOT NULL PRIMARY KEY REFERENCES "updates_update" ("id") DEFERRABLE INITIALLY DEFERRED, "digest" varchar(64) NOT NULL, "network" text NOT NULL, "start" text NOT NULL CHECK ((JSON_VALID("start") OR "start" IS NULL)), "marks" text NOT NULL CHECK ((JSON_VALID("marks") OR "marks" IS NULL)), "summary" text NOT NULL CHECK ((JSON_VALID("summary") OR "summary" IS NULL)), "base_id" bigint NULL REFERENCES "updates_update" ("id") DEFERRABLE INITIALLY DEFERRED, "forecast" text NOT NULL CHECK ((JSON_VALID("forecast") OR "forecast" IS NULL)), "techniques" text NOT NULL CHECK ((JSON_VALID("techniques") OR "techniques" IS NULL)), "comparison" text NOT NULL CHECK ((JSON_VALID("comparison") OR "comparison" IS NULL)));
INSERT INTO "updates_plan" VALUES(1,'3c8b77c76be9c8d9e0c8e1ed4503a365041e1d1de3543658b9d423126119b1e0','{
 "switches": {
  "s1": {
   "dpid": "0x1",
   "table_size": null
  },
  "s2": {
   "dpid": "0x2",
   "table_size": null
  },
  "s3": {
   "dpid": "0x3",
   "table_size": null
  }
 },
 "links": [
  {
   "ends": [
    "s1:2",
    "s2:1"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s2:2",
    "s3:2"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s1:3",
    "s3:3"
   ],
   "capacity": null
  }
 ],
 "hosts": {
  "h1": {
   "at": "s1:1",
   "ip": null
  },
  "h2": {
   "at": "s3:1",
   "ip": null
  }
 },
 "settings": {
  "tag_field": "vlan",
  "tag_value": null,
  "probe_field": "dscp",
  "probe_values": [],
  "sequential_batch": null,
  "drain_delay": "0.250000000",
  "max_lag": "1.000000000",
  "settle_time": "0.050000000"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','{"s1": [], "s2": [], "s3": []}','{"s1": 3, "s2": 7, "s3": 11}','{"consistency": "per-packet", "mechanism": "extension", "reasons": ["Paths are only added: each is laid down, then opened where it begins."], "longest_chain": 2, "digest": "3c8b77c76be9c8d9e0c8e1ed4503a365041e1d1de3543658b9d423126119b1e0", "start": "44136fa355b3678a1146ad16f7e8649e94fb4fc21fe77e8310c060f61caaff8a", "counts": {"added": 6, "modified": 0, "deleted": 0, "temporary": 0, "changes": 6}, "stages": [{"stage": "prepare", "description": "Lay down rules that move no traffic yet", "changes": 3, "waits": 0}, {"stage": "redirect", "description": "Change the rules where old and new paths part", "changes": 3, "waits": 0}], "switches": {"s1": {"before": 0, "after": 3, "added": 3, "modified": 0, "deleted": 0, "temporary": 0, "peak": 6}, "s2": {"before": 0, "after": 0, "added": 0, "modified": 0, "deleted": 0, "temporary": 0, "peak": 3}, "s3": {"before": 0, "after": 3, "added": 3, "modified": 0, "deleted": 0, "temporary": 0, "peak": 6}}, "moves": [{"switch": "s1", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [], "exits": [], "loops": false}, "new": {"hops": [["s1:3", "s3:3"]], "exits": ["s3:1"], "loops": false}, "tagged": false, "at_host": true}, {"switch": "s3", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [], "exits": [], "loops": false}, "new": {"hops": [], "exits": ["s3:1"], "loops": false}, "tagged": false, "at_host": true}], "warnings": []}',NULL,'{"confirmed": {"general": 3}, "assumed": {"a probe would reach a host": 3}, "seconds": 1.1139999999999999, "unprofiled": ["s3", "s1"], "unsound": []}','{}','[]');
INSERT INTO "updates_plan" VALUES(2,'6ea98f454adea0ed0171237cbdbba35c11062eab9de7e1c32022b500bf035f3d','{
 "switches": {
  "s1": {
   "dpid": "0x1",
   "table_size": null
  },
  "s2": {
   "dpid": "0x2",
   "table_size": null
  },
  "s3": {
   "dpid": "0x3",
   "table_size": null
  }
 },
 "links": [
  {
   "ends": [
    "s1:2",
    "s2:1"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s2:2",
    "s3:2"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s1:3",
    "s3:3"
   ],
   "capacity": null
  }
 ],
 "hosts": {
  "h1": {
   "at": "s1:1",
   "ip": null
  },
  "h2": {
   "at": "s3:1",
   "ip": null
  }
 },
 "settings": {
  "tag_field": "vlan",
  "tag_value": null,
  "probe_field": "dscp",
  "probe_values": [],
  "sequential_batch": null,
  "drain_delay": "0.250000000",
  "max_lag": "1.000000000",
  "settle_time": "0.050000000"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','{"s1": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3"], "s2": [], "s3": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1"]}','{"s1": 3, "s2": 7, "s3": 11}','{"consistency": "per-flow", "mechanism": "sard", "reasons": ["Each edge sends the affected traffic through the controller for one heartbeat, and holds the live flows on the old rules under the smallest prefixes."], "longest_chain": 11, "digest": "6ea98f454adea0ed0171237cbdbba35c11062eab9de7e1c32022b500bf035f3d", "start": "624399f7d86f92ce9b58fe5f0bac7c87196b66d1ef4bb2335e6b7dcc9b99aca4", "counts": {"added": 3, "modified": 3, "deleted": 0, "temporary": 33, "changes": 78}, "stages": [{"stage": "guard", "description": "Drop packets that arrive already tagged", "changes": 3, "waits": 1}, {"stage": "copy", "description": "Install a tagged copy of the new rules", "changes": 18, "waits": 0}, {"stage": "hold", "description": "Give the affected traffic its own rules at the edge", "changes": 6, "waits": 0}, {"stage": "open", "description": "Open new paths, and the way back from new destinations", "changes": 3, "waits": 0}, {"stage": "migrate", "description": "Move new flows, and hold live ones on the old rules until they end", "changes": 3, "waits": 0}, {"stage": "stamp", "description": "Tag packets at the edge", "changes": 12, "waits": 1}, {"stage": "rewrite", "description": "Rewrite the rules that the tagged copy stands in for", "changes": 18, "waits": 0}, {"stage": "unstamp", "description": "Stop tagging", "changes": 6, "waits": 1}, {"stage": "uncopy", "description": "Remove the tagged copy and its guards", "changes": 9, "waits": 0}], "switches": {"s1": {"before": 3, "after": 3, "added": 0, "modified": 3, "deleted": 0, "temporary": 13, "peak": 146}, "s2": {"before": 0, "after": 3, "added": 3, "modified": 0, "deleted": 0, "temporary": 16, "peak": 22}, "s3": {"before": 3, "after": 3, "added": 0, "modified": 0, "deleted": 0, "temporary": 4, "peak": 10}}, "moves": [{"switch": "s1", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [["s1:3", "s3:3"]], "exits": ["s3:1"], "loops": false}, "new": {"hops": [["s1:2", "s2:1"], ["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "tagged": true, "at_host": true}, {"switch": "s2", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [], "exits": [], "loops": false}, "new": {"hops": [["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "tagged": true, "at_host": false}], "warnings": ["Some traffic crosses the links in VLAN 4094 during this update, and is 4 bytes longer. If hosts send VLAN headers of their own, the switches must read past two.", "A connection that is silent for more than 5 s counts as ended, and may break."]}',1,'{"confirmed": {"barrier": 37, "general": 12}, "assumed": {"no packet safely tells the old outcome from the new": 20, "a probe would reach a host": 6, "the switch is not known to answer barriers honestly": 3}, "seconds": 27.159357300239368, "unprofiled": ["s1", "s3"], "unsound": []}','{}','[{"consistency": "eventual", "mechanism": "unordered", "changes": 6, "extra_rules": 0, "longest_chain": 1, "seconds": 0.083, "refusal": ""}, {"consistency": "drop-free", "mechanism": "add-before-remove", "changes": 6, "extra_rules": 0, "longest_chain": 2, "seconds": 0.11545243341311243, "refusal": ""}, {"consistency": "loop-free", "mechanism": "forest", "changes": 6, "extra_rules": 0, "longest_chain": 2, "seconds": 0.11545243341311243, "refusal": ""}, {"consistency": "per-packet", "mechanism": "ordered", "changes": 6, "extra_rules": 0, "longest_chain": 2, "seconds": 0.11545243341311243, "refusal": ""}, {"consistency": "per-flow", "mechanism": "sard", "changes": 78, "extra_rules": 33, "longest_chain": 11, "seconds": 27.159357300239368, "refusal": ""}]');
INSERT INTO "updates_plan" VALUES(3,'ad452bc7f1697ab3b4360181e6e5a08b42b307c2d34548a3535dabdc58c4fa93','{
 "switches": {
  "s1": {
   "dpid": "0x1",
   "table_size": null
  },
  "s2": {
   "dpid": "0x2",
   "table_size": null
  },
  "s3": {
   "dpid": "0x3",
   "table_size": null
  }
 },
 "links": [
  {
   "ends": [
    "s1:2",
    "s2:1"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s2:2",
    "s3:2"
   ],
   "capacity": null
  },
  {
   "ends": [
    "s1:3",
    "s3:3"
   ],
   "capacity": null
  }
 ],
 "hosts": {
  "h1": {
   "at": "s1:1",
   "ip": null
  },
  "h2": {
   "at": "s3:1",
   "ip": null
  }
 },
 "settings": {
  "tag_field": "vlan",
  "tag_value": null,
  "probe_field": "dscp",
  "probe_values": [],
  "sequential_batch": null,
  "drain_delay": "0.250000000",
  "max_lag": "1.000000000",
  "settle_time": "0.050000000"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','{"s1": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3"], "s2": [], "s3": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1"]}','{"s1": 3, "s2": 7, "s3": 11}','{"consistency": "per-packet", "mechanism": "ordered", "reasons": ["Each old and new path part at one switch, so order is enough."], "longest_chain": 2, "digest": "ad452bc7f1697ab3b4360181e6e5a08b42b307c2d34548a3535dabdc58c4fa93", "start": "624399f7d86f92ce9b58fe5f0bac7c87196b66d1ef4bb2335e6b7dcc9b99aca4", "counts": {"added": 3, "modified": 3, "deleted": 0, "temporary": 0, "changes": 6}, "stages": [{"stage": "prepare", "description": "Lay down rules that move no traffic yet", "changes": 3, "waits": 0}, {"stage": "redirect", "description": "Change the rules where old and new paths part", "changes": 3, "waits": 0}], "switches": {"s1": {"before": 3, "after": 3, "added": 0, "modified": 3, "deleted": 0, "temporary": 0, "peak": 6}, "s2": {"before": 0, "after": 3, "added": 3, "modified": 0, "deleted": 0, "temporary": 0, "peak": 6}, "s3": {"before": 3, "after": 3, "added": 0, "modified": 0, "deleted": 0, "temporary": 0, "peak": 6}}, "moves": [{"switch": "s1", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [["s1:3", "s3:3"]], "exits": ["s3:1"], "loops": false}, "new": {"hops": [["s1:2", "s2:1"], ["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "tagged": false, "at_host": true}, {"switch": "s2", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [], "exits": [], "loops": false}, "new": {"hops": [["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "tagged": false, "at_host": false}], "warnings": []}',1,'{"confirmed": {"general": 4, "barrier": 2}, "assumed": {}, "seconds": 0.11545243341311243, "unprofiled": ["s1"], "unsound": []}','{}','[{"consistency": "eventual", "mechanism": "unordered", "changes": 6, "extra_rules": 0, "longest_chain": 1, "seconds": 0.083, "refusal": ""}, {"consistency": "drop-free", "mechanism": "add-before-remove", "changes": 6, "extra_rules": 0, "longest_chain": 2, "seconds": 0.11545243341311243, "refusal": ""}, {"consistency": "loop-free", "mechanism": "forest", "changes": 6, "extra_rules": 0, "longest_chain": 2, "seconds": 0.11545243341311243, "refusal": ""}, {"consistency": "per-packet", "mechanism": "ordered", "changes": 6, "extra_rules": 0, "longest_chain": 2, "seconds": 0.11545243341311243, "refusal": ""}, {"consistency": "per-flow", "mechanism": "sard", "changes": 78, "extra_rules": 33, "longest_chain": 11, "seconds": 27.159357300239368, "refusal": ""}]');
CREATE TABLE "updates_step" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "number" integer unsigned NOT NULL CHECK ("number" >= 0), "kind" varchar(20) NOT NULL, "stage" varchar(20) NOT NULL, "switch" varchar(64) NOT NULL, "rule" text NOT NULL, "seconds" real NULL, "after" text NOT NULL CHECK ((JSON_VALID("after") OR "after" IS NULL)), "plan_id" bigint NOT NULL REFERENCES "updates_plan" ("update_id") DEFERRABLE INITIALLY DEFERRED, "terms" text NULL CHECK ((JSON_VALID("terms") OR "terms" IS NULL)), CONSTRAINT "one_step" UNIQUE ("plan_id", "number"));
INSERT INTO "updates_step" VALUES(1,1,'add','prepare','s3','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1',NULL,'[]',1,NULL);
INSERT INTO "updates_step" VALUES(2,2,'add','prepare','s3','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1',NULL,'[]',1,NULL);
INSERT INTO "updates_step" VALUES(3,3,'add','prepare','s3','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1',NULL,'[]',1,NULL);
INSERT INTO "updates_step" VALUES(4,4,'add','redirect','s1','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[1]',1,NULL);
INSERT INTO "updates_step" VALUES(5,5,'add','redirect','s1','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[2]',1,NULL);
INSERT INTO "updates_step" VALUES(6,6,'add','redirect','s1','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[3]',1,NULL);
INSERT INTO "updates_step" VALUES(7,1,'add','guard','s1','cookie=0xc07e000000000005,priority=187,dl_vlan=4094,actions=drop',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(8,2,'add','guard','s2','cookie=0xc07e000000000005,priority=187,dl_vlan=4094,actions=drop',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(9,3,'add','guard','s3','cookie=0xc07e000000000005,priority=101,dl_vlan=4094,actions=drop',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(10,4,'delay','guard','','',0.25,'[1, 2, 3]',2,NULL);
INSERT INTO "updates_step" VALUES(11,5,'add','copy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[4]',2,NULL);
INSERT INTO "updates_step" VALUES(12,6,'add','copy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[4]',2,NULL);
INSERT INTO "updates_step" VALUES(13,7,'add','copy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[4]',2,NULL);
INSERT INTO "updates_step" VALUES(14,8,'add','copy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=pop_vlan,output:1',NULL,'[4]',2,NULL);
INSERT INTO "updates_step" VALUES(15,9,'add','copy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=pop_vlan,output:1',NULL,'[4]',2,NULL);
INSERT INTO "updates_step" VALUES(16,10,'add','copy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=pop_vlan,output:1',NULL,'[4]',2,NULL);
INSERT INTO "updates_step" VALUES(17,11,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(18,12,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(19,13,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(20,14,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(21,15,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(22,16,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(23,17,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(24,18,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(25,19,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(26,20,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(27,21,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(28,22,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[]',2,NULL);
INSERT INTO "updates_step" VALUES(29,23,'all','copy','','',NULL,'[1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22]',2,NULL);
INSERT INTO "updates_step" VALUES(30,24,'add','hold','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[23]',2,NULL);
INSERT INTO "updates_step" VALUES(31,25,'add','hold','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[23]',2,NULL);
INSERT INTO "updates_step" VALUES(32,26,'add','hold','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[23]',2,NULL);
INSERT INTO "updates_step" VALUES(33,27,'add','hold','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[23]',2,NULL);
INSERT INTO "updates_step" VALUES(34,28,'add','hold','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[23]',2,NULL);
INSERT INTO "updates_step" VALUES(35,29,'add','hold','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[23]',2,NULL);
INSERT INTO "updates_step" VALUES(36,30,'all','hold','','',NULL,'[24, 25, 26, 27, 28, 29]',2,NULL);
INSERT INTO "updates_step" VALUES(37,31,'modify','open','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[30]',2,NULL);
INSERT INTO "updates_step" VALUES(38,32,'modify','open','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[30]',2,NULL);
INSERT INTO "updates_step" VALUES(39,33,'modify','open','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[30]',2,NULL);
INSERT INTO "updates_step" VALUES(40,34,'all','open','','',NULL,'[31, 32, 33]',2,NULL);
INSERT INTO "updates_step" VALUES(41,35,'migrate','migrate','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[34]',2,'{"mechanism": "sard", "heartbeat": 5.0, "budget": 128, "split": "auto", "period": null, "listed": null, "old": "cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3", "arrivals": []}');
INSERT INTO "updates_step" VALUES(42,36,'migrate','migrate','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[34]',2,'{"mechanism": "sard", "heartbeat": 5.0, "budget": 128, "split": "auto", "period": null, "listed": null, "old": "cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3", "arrivals": []}');
INSERT INTO "updates_step" VALUES(43,37,'migrate','migrate','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[34]',2,'{"mechanism": "sard", "heartbeat": 5.0, "budget": 128, "split": "auto", "period": null, "listed": null, "old": "cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3", "arrivals": []}');
INSERT INTO "updates_step" VALUES(44,38,'all','migrate','','',NULL,'[35, 36, 37]',2,NULL);
INSERT INTO "updates_step" VALUES(45,39,'add','stamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL);
INSERT INTO "updates_step" VALUES(46,40,'add','stamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL);
INSERT INTO "updates_step" VALUES(47,41,'add','stamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL);
INSERT INTO "updates_step" VALUES(48,42,'add','stamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL);
INSERT INTO "updates_step" VALUES(49,43,'add','stamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL);
INSERT INTO "updates_step" VALUES(50,44,'add','stamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL);
INSERT INTO "updates_step" VALUES(51,45,'all','stamp','','',NULL,'[39, 40, 41, 42, 43, 44]',2,NULL);
INSERT INTO "updates_step" VALUES(52,46,'delete','stamp','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[45]',2,NULL);
INSERT INTO "updates_step" VALUES(53,47,'delete','stamp','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[45]',2,NULL);
INSERT INTO "updates_step" VALUES(54,48,'delete','stamp','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[45]',2,NULL);
INSERT INTO "updates_step" VALUES(55,49,'delete','stamp','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[45]',2,NULL);
INSERT INTO "updates_step" VALUES(56,50,'delete','stamp','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[45]',2,NULL);
INSERT INTO "updates_step" VALUES(57,51,'delete','stamp','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[45]',2,NULL);
INSERT INTO "updates_step" VALUES(58,52,'delay','stamp','','',0.25,'[46, 47, 48, 49, 50, 51]',2,NULL);
INSERT INTO "updates_step" VALUES(59,53,'modify','rewrite','s1','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(60,54,'modify','rewrite','s1','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(61,55,'modify','rewrite','s1','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(62,56,'add','rewrite','s2','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(63,57,'add','rewrite','s2','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(64,58,'add','rewrite','s2','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(65,59,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(66,60,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(67,61,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(68,62,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(69,63,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(70,64,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(71,65,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(72,66,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(73,67,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(74,68,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(75,69,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(76,70,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[52]',2,NULL);
INSERT INTO "updates_step" VALUES(77,71,'all','unstamp','','',NULL,'[52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70]',2,NULL);
INSERT INTO "updates_step" VALUES(78,72,'delete','unstamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL);
INSERT INTO "updates_step" VALUES(79,73,'delete','unstamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL);
INSERT INTO "updates_step" VALUES(80,74,'delete','unstamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL);
INSERT INTO "updates_step" VALUES(81,75,'delete','unstamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL);
INSERT INTO "updates_step" VALUES(82,76,'delete','unstamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL);
INSERT INTO "updates_step" VALUES(83,77,'delete','unstamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL);
INSERT INTO "updates_step" VALUES(84,78,'delay','unstamp','','',0.25,'[72, 73, 74, 75, 76, 77]',2,NULL);
INSERT INTO "updates_step" VALUES(85,79,'delete','uncopy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[78]',2,NULL);
INSERT INTO "updates_step" VALUES(86,80,'delete','uncopy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[78]',2,NULL);
INSERT INTO "updates_step" VALUES(87,81,'delete','uncopy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[78]',2,NULL);
INSERT INTO "updates_step" VALUES(88,82,'delete','uncopy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=pop_vlan,output:1',NULL,'[78]',2,NULL);
INSERT INTO "updates_step" VALUES(89,83,'delete','uncopy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=pop_vlan,output:1',NULL,'[78]',2,NULL);
INSERT INTO "updates_step" VALUES(90,84,'delete','uncopy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=pop_vlan,output:1',NULL,'[78]',2,NULL);
INSERT INTO "updates_step" VALUES(91,85,'all','uncopy','','',NULL,'[53, 54, 55, 56, 57, 58, 78, 79, 80, 81, 82, 83, 84]',2,NULL);
INSERT INTO "updates_step" VALUES(92,86,'delete','uncopy','s1','cookie=0xc07e000000000005,priority=187,dl_vlan=4094,actions=drop',NULL,'[85]',2,NULL);
INSERT INTO "updates_step" VALUES(93,87,'delete','uncopy','s2','cookie=0xc07e000000000005,priority=187,dl_vlan=4094,actions=drop',NULL,'[85]',2,NULL);
INSERT INTO "updates_step" VALUES(94,88,'delete','uncopy','s3','cookie=0xc07e000000000005,priority=101,dl_vlan=4094,actions=drop',NULL,'[85]',2,NULL);
INSERT INTO "updates_step" VALUES(95,1,'add','prepare','s2','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[]',3,NULL);
INSERT INTO "updates_step" VALUES(96,2,'add','prepare','s2','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[]',3,NULL);
INSERT INTO "updates_step" VALUES(97,3,'add','prepare','s2','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[]',3,NULL);
INSERT INTO "updates_step" VALUES(98,4,'modify','redirect','s1','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[1]',3,NULL);
INSERT INTO "updates_step" VALUES(99,5,'modify','redirect','s1','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[2]',3,NULL);
INSERT INTO "updates_step" VALUES(100,6,'modify','redirect','s1','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[3]',3,NULL);
CREATE TABLE "updates_update" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "consistency" varchar(20) NOT NULL, "technique" varchar(20) NOT NULL, "state" varchar(20) NOT NULL, "reason" text NOT NULL, "bad_input" bool NOT NULL, "author" varchar(150) NOT NULL, "decided_by" varchar(150) NOT NULL, "created_at" datetime NOT NULL, "decided_at" datetime NULL, "finished_at" datetime NULL, "revision" integer unsigned NOT NULL CHECK ("revision" >= 0), "lease_until" datetime NULL, "fence" integer unsigned NOT NULL CHECK ("fence" >= 0), "configuration_id" bigint NOT NULL UNIQUE REFERENCES "updates_configuration" ("id") DEFERRABLE INITIALLY DEFERRED, "alerts" text NOT NULL, "mechanism" varchar(20) NOT NULL, "stop_requested" bool NOT NULL, "wants_comparison" bool NOT NULL);
INSERT INTO "updates_update" VALUES(1,'per-packet','auto','done','',0,'operator (terminal)','operator (terminal)','2026-12-21 01:48:44.427493','2026-12-21 01:48:44.543473','2026-12-21 01:48:46.688457',11,'2026-12-21 01:48:51.688471',1,1,'','auto',0,0);
INSERT INTO "updates_update" VALUES(2,'per-flow','auto','rejected','',0,'operator (terminal)','operator (terminal)','2026-12-21 01:48:52.899248','2026-12-21 01:48:54.506964',NULL,2,NULL,0,2,'','auto',0,1);
INSERT INTO "updates_update" VALUES(3,'per-packet','auto','planned','',0,'operator (terminal)','','2026-12-21 01:48:55.648429',NULL,NULL,1,NULL,0,3,'','auto',0,1);
CREATE UNIQUE INDEX "django_content_type_app_label_model_76bd3d3b_uniq" ON "django_content_type" ("app_label", "model");
CREATE UNIQUE INDEX "auth_group_permissions_group_id_permission_id_0cd325b0_uniq" ON "auth_group_permissions" ("group_id", "permission_id");
CREATE INDEX "auth_group_permissions_group_id_b120cbf9" ON "auth_group_permissions" ("group_id");
CREATE INDEX "auth_group_permissions_permission_id_84c5c92e" ON "auth_group_permissions" ("permission_id");
CREATE UNIQUE INDEX "auth_user_groups_user_id_group_id_94350c0c_uniq" ON "auth_user_groups" ("user_id", "group_id");
CREATE INDEX "auth_user_groups_user_id_6a12ed8b" ON "auth_user_groups" ("user_id");
CREATE INDEX "auth_user_groups_group_id_97559544" ON "auth_user_groups" ("group_id");
CREATE UNIQUE INDEX "auth_user_user_permissions_user_id_permission_id_14a6b632_uniq" ON "auth_user_user_permissions" ("user_id", "permission_id");
CREATE INDEX "auth_user_user_permissions_user_id_a95ead1b" ON "auth_user_user_permissions" ("user_id");
CREATE INDEX "auth_user_user_permissions_permission_id_1fbb5f2c" ON "auth_user_user_permissions" ("permission_id");
CREATE UNIQUE INDEX "auth_permission_content_type_id_codename_01ab375a_uniq" ON "auth_permission" ("content_type_id", "codename");
CREATE INDEX "auth_permission_content_type_id_2f476e4b" ON "auth_permission" ("content_type_id");
CREATE INDEX "updates_difference_plan_id_76073254" ON "updates_difference" ("plan_id");
CREATE INDEX "updates_ack_update_id_08d74b9e" ON "updates_ack" ("update_id");
CREATE INDEX "ack_news" ON "updates_ack" ("update_id", "revision");
CREATE INDEX "updates_step_plan_id_2e9042b6" ON "updates_step" ("plan_id");
CREATE INDEX "updates_plan_base_id_c6aa010a" ON "updates_plan" ("base_id");
CREATE UNIQUE INDEX "one_update_at_a_time" ON "updates_update" ((1)) WHERE "state" IN ('approved', 'running');
CREATE INDEX "profiles_profile_dpid_63cbd9c3" ON "profiles_profile" ("dpid");
CREATE INDEX "profiles_profile_profiling_id_cd7d28d9" ON "profiles_profile" ("profiling_id");
CREATE INDEX "django_session_expire_date_a5c62663" ON "django_session" ("expire_date");
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('django_migrations',21);
INSERT INTO "sqlite_sequence" VALUES('django_content_type',15);
INSERT INTO "sqlite_sequence" VALUES('auth_permission',60);
INSERT INTO "sqlite_sequence" VALUES('auth_group',0);
INSERT INTO "sqlite_sequence" VALUES('auth_user',2);
INSERT INTO "sqlite_sequence" VALUES('updates_ack',18);
INSERT INTO "sqlite_sequence" VALUES('updates_step',100);
INSERT INTO "sqlite_sequence" VALUES('updates_update',3);
INSERT INTO "sqlite_sequence" VALUES('updates_configuration',3);
INSERT INTO "sqlite_sequence" VALUES('updates_difference',18);
INSERT INTO "sqlite_sequence" VALUES('profiles_profiling',1);
INSERT INTO "sqlite_sequence" VALUES('profiles_profile',1);
COMMIT;
