-- A database as commit f202d39 left it: users, tokens, a profile, three updates done (the second
-- per-flow) and one waiting. f202d39.backup is that commit's backup of it.
BEGIN TRANSACTION;
CREATE TABLE "access_member" ("user_id" integer NOT NULL PRIMARY KEY REFERENCES "auth_user" ("id") DEFERRABLE INITIALLY DEFERRED, "role" varchar(20) NOT NULL);
INSERT INTO "access_member" VALUES(2,'approver');
INSERT INTO "access_member" VALUES(3,'viewer');
INSERT INTO "access_member" VALUES(4,'operator');
CREATE TABLE "access_policy" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "second_approver" bool NOT NULL, "webhook_url" varchar(1000) NOT NULL, "webhook_secret" varchar(64) NOT NULL);
CREATE TABLE "access_token" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "name" varchar(40) NOT NULL, "role" varchar(20) NOT NULL, "digest" varchar(64) NOT NULL UNIQUE, "created_at" datetime NOT NULL, "user_id" integer NOT NULL REFERENCES "auth_user" ("id") DEFERRABLE INITIALLY DEFERRED);
INSERT INTO "access_token" VALUES(1,'pipeline','operator','616f0313bded1e696b0b5d658b7a11fe7c561c49a88f641377aa54396de807ef','2026-12-21 10:00:16.530929',2);
INSERT INTO "access_token" VALUES(2,'monitoring','viewer','7e9f3d7362f237ded574eafbb81bf8f59f135f3c5f7c860cb59ceb787fcafb8a','2026-12-21 10:00:17.501367',3);
CREATE TABLE "api_delivery" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "event" varchar(30) NOT NULL, "body" text NOT NULL, "created_at" datetime NOT NULL, "due_at" datetime NULL, "tries" integer unsigned NOT NULL CHECK ("tries" >= 0), "problem" text NOT NULL);
CREATE TABLE "audit_event" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "at" datetime NOT NULL, "who" varchar(200) NOT NULL, "action" varchar(100) NOT NULL, "subject" varchar(255) NOT NULL, "why" text NOT NULL, "details" text NOT NULL CHECK ((JSON_VALID("details") OR "details" IS NULL)));
INSERT INTO "audit_event" VALUES(1,'2026-12-21 10:00:12.357002','operator (terminal)','added','user operator','','{"role": "approver"}');
INSERT INTO "audit_event" VALUES(2,'2026-12-21 10:00:12.804048','operator (terminal)','set a new password for','user operator','','{}');
INSERT INTO "audit_event" VALUES(3,'2026-12-21 10:00:13.547968','operator (terminal)','added','user viewer','','{"role": "viewer"}');
INSERT INTO "audit_event" VALUES(4,'2026-12-21 10:00:13.943371','operator (terminal)','set a new password for','user viewer','','{}');
INSERT INTO "audit_event" VALUES(5,'2026-12-21 10:00:14.704074','operator (terminal)','added','user former','','{"role": "operator"}');
INSERT INTO "audit_event" VALUES(6,'2026-12-21 10:00:15.107454','operator (terminal)','set a new password for','user former','','{}');
INSERT INTO "audit_event" VALUES(7,'2026-12-21 10:00:15.963888','operator (terminal)','disabled','user former','','{"role": null}');
INSERT INTO "audit_event" VALUES(8,'2026-12-21 10:00:16.531746','operator','made','token pipeline of operator','','{"role": "operator"}');
INSERT INTO "audit_event" VALUES(9,'2026-12-21 10:00:17.506211','operator (terminal)','made','token monitoring of viewer','','{"role": "viewer"}');
INSERT INTO "audit_event" VALUES(10,'2026-12-21 10:00:18.826740','operator (terminal)','uploaded','update 1','Première mise en service','{"file": "examples/triangle/direct.yaml", "consistency": "per-packet"}');
INSERT INTO "audit_event" VALUES(11,'2026-12-21 10:00:19.324898','operator (terminal)','approved','update 1','Première mise en service','{"digest": "3c8b77c76be9c8d9e0c8e1ed4503a365041e1d1de3543658b9d423126119b1e0", "on_failure": "back-out"}');
INSERT INTO "audit_event" VALUES(12,'2026-12-21 10:00:21.875198','Cutover','ended as done','update 1','','{}');
INSERT INTO "audit_event" VALUES(13,'2026-12-21 10:00:23.142716','operator (terminal)','began to profile','s2','','{"fill": false}');
INSERT INTO "audit_event" VALUES(14,'2026-12-21 10:00:27.996986','operator (terminal)','uploaded','update 2','','{"file": "examples/triangle/detour.yaml", "consistency": "per-flow"}');
INSERT INTO "audit_event" VALUES(15,'2026-12-21 10:00:28.317286','operator (terminal)','approved','update 2','','{"digest": "2214bd9534f976c634c6bc011faed560d60e7be5b595247694c388e7fe1f630d", "on_failure": "back-out"}');
INSERT INTO "audit_event" VALUES(16,'2026-12-21 10:00:43.153430','Cutover','ended as done','update 2','','{}');
INSERT INTO "audit_event" VALUES(17,'2026-12-21 10:00:44.570860','operator (terminal)','uploaded','update 3','Roll back to update 1.','{"file": "as in update 1.yaml", "consistency": "per-packet"}');
INSERT INTO "audit_event" VALUES(18,'2026-12-21 10:00:44.963901','operator (terminal)','approved','update 3','','{"digest": "cd4446c9fcbd56e5bf9f61c16ce4eb8fb73015c71f419a5d98f4979453812f89", "on_failure": "back-out"}');
INSERT INTO "audit_event" VALUES(19,'2026-12-21 10:00:45.598746','Cutover','ended as done','update 3','','{}');
INSERT INTO "audit_event" VALUES(20,'2026-12-21 10:00:46.849998','operator (terminal)','uploaded','update 4','','{"file": "examples/triangle/detour.yaml", "consistency": "per-packet"}');
CREATE TABLE "auth_group" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "name" varchar(150) NOT NULL UNIQUE);
CREATE TABLE "auth_group_permissions" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "group_id" integer NOT NULL REFERENCES "auth_group" ("id") DEFERRABLE INITIALLY DEFERRED, "permission_id" integer NOT NULL REFERENCES "auth_permission" ("id") DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE "auth_permission" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "content_type_id" integer NOT NULL REFERENCES "django_content_type" ("id") DEFERRABLE INITIALLY DEFERRED, "codename" varchar(100) NOT NULL, "name" varchar(255) NOT NULL);
INSERT INTO "auth_permission" VALUES(1,1,'add_permission','Can add permission');
INSERT INTO "auth_permission" VALUES(2,1,'change_permission','Can change permission');
INSERT INTO "auth_permission" VALUES(3,1,'delete_permission','Can delete permission');
INSERT INTO "auth_permission" VALUES(4,1,'view_permission','Can view permission');
INSERT INTO "auth_permission" VALUES(5,2,'add_group','Can add group');
INSERT INTO "auth_permission" VALUES(6,2,'change_group','Can change group');
INSERT INTO "auth_permission" VALUES(7,2,'delete_group','Can delete group');
INSERT INTO "auth_permission" VALUES(8,2,'view_group','Can view group');
INSERT INTO "auth_permission" VALUES(9,3,'add_user','Can add user');
INSERT INTO "auth_permission" VALUES(10,3,'change_user','Can change user');
INSERT INTO "auth_permission" VALUES(11,3,'delete_user','Can delete user');
INSERT INTO "auth_permission" VALUES(12,3,'view_user','Can view user');
INSERT INTO "auth_permission" VALUES(13,4,'add_contenttype','Can add content type');
INSERT INTO "auth_permission" VALUES(14,4,'change_contenttype','Can change content type');
INSERT INTO "auth_permission" VALUES(15,4,'delete_contenttype','Can delete content type');
INSERT INTO "auth_permission" VALUES(16,4,'view_contenttype','Can view content type');
INSERT INTO "auth_permission" VALUES(17,5,'add_session','Can add session');
INSERT INTO "auth_permission" VALUES(18,5,'change_session','Can change session');
INSERT INTO "auth_permission" VALUES(19,5,'delete_session','Can delete session');
INSERT INTO "auth_permission" VALUES(20,5,'view_session','Can view session');
INSERT INTO "auth_permission" VALUES(21,6,'add_configuration','Can add configuration');
INSERT INTO "auth_permission" VALUES(22,6,'change_configuration','Can change configuration');
INSERT INTO "auth_permission" VALUES(23,6,'delete_configuration','Can delete configuration');
INSERT INTO "auth_permission" VALUES(24,6,'view_configuration','Can view configuration');
INSERT INTO "auth_permission" VALUES(25,7,'add_update','Can add update');
INSERT INTO "auth_permission" VALUES(26,7,'change_update','Can change update');
INSERT INTO "auth_permission" VALUES(27,7,'delete_update','Can delete update');
INSERT INTO "auth_permission" VALUES(28,7,'view_update','Can view update');
INSERT INTO "auth_permission" VALUES(29,8,'add_plan','Can add plan');
INSERT INTO "auth_permission" VALUES(30,8,'change_plan','Can change plan');
INSERT INTO "auth_permission" VALUES(31,8,'delete_plan','Can delete plan');
INSERT INTO "auth_permission" VALUES(32,8,'view_plan','Can view plan');
INSERT INTO "auth_permission" VALUES(33,9,'add_ack','Can add ack');
INSERT INTO "auth_permission" VALUES(34,9,'change_ack','Can change ack');
INSERT INTO "auth_permission" VALUES(35,9,'delete_ack','Can delete ack');
INSERT INTO "auth_permission" VALUES(36,9,'view_ack','Can view ack');
INSERT INTO "auth_permission" VALUES(37,10,'add_step','Can add step');
INSERT INTO "auth_permission" VALUES(38,10,'change_step','Can change step');
INSERT INTO "auth_permission" VALUES(39,10,'delete_step','Can delete step');
INSERT INTO "auth_permission" VALUES(40,10,'view_step','Can view step');
INSERT INTO "auth_permission" VALUES(41,11,'add_difference','Can add difference');
INSERT INTO "auth_permission" VALUES(42,11,'change_difference','Can change difference');
INSERT INTO "auth_permission" VALUES(43,11,'delete_difference','Can delete difference');
INSERT INTO "auth_permission" VALUES(44,11,'view_difference','Can view difference');
INSERT INTO "auth_permission" VALUES(45,12,'add_override','Can add override');
INSERT INTO "auth_permission" VALUES(46,12,'change_override','Can change override');
INSERT INTO "auth_permission" VALUES(47,12,'delete_override','Can delete override');
INSERT INTO "auth_permission" VALUES(48,12,'view_override','Can view override');
INSERT INTO "auth_permission" VALUES(49,13,'add_profiling','Can add profiling');
INSERT INTO "auth_permission" VALUES(50,13,'change_profiling','Can change profiling');
INSERT INTO "auth_permission" VALUES(51,13,'delete_profiling','Can delete profiling');
INSERT INTO "auth_permission" VALUES(52,13,'view_profiling','Can view profiling');
INSERT INTO "auth_permission" VALUES(53,14,'add_profile','Can add profile');
INSERT INTO "auth_permission" VALUES(54,14,'change_profile','Can change profile');
INSERT INTO "auth_permission" VALUES(55,14,'delete_profile','Can delete profile');
INSERT INTO "auth_permission" VALUES(56,14,'view_profile','Can view profile');
INSERT INTO "auth_permission" VALUES(57,15,'add_migration','Can add migration');
INSERT INTO "auth_permission" VALUES(58,15,'change_migration','Can change migration');
INSERT INTO "auth_permission" VALUES(59,15,'delete_migration','Can delete migration');
INSERT INTO "auth_permission" VALUES(60,15,'view_migration','Can view migration');
INSERT INTO "auth_permission" VALUES(61,16,'add_survey','Can add survey');
INSERT INTO "auth_permission" VALUES(62,16,'change_survey','Can change survey');
INSERT INTO "auth_permission" VALUES(63,16,'delete_survey','Can delete survey');
INSERT INTO "auth_permission" VALUES(64,16,'view_survey','Can view survey');
INSERT INTO "auth_permission" VALUES(65,17,'add_member','Can add member');
INSERT INTO "auth_permission" VALUES(66,17,'change_member','Can change member');
INSERT INTO "auth_permission" VALUES(67,17,'delete_member','Can delete member');
INSERT INTO "auth_permission" VALUES(68,17,'view_member','Can view member');
INSERT INTO "auth_permission" VALUES(69,18,'add_policy','Can add policy');
INSERT INTO "auth_permission" VALUES(70,18,'change_policy','Can change policy');
INSERT INTO "auth_permission" VALUES(71,18,'delete_policy','Can delete policy');
INSERT INTO "auth_permission" VALUES(72,18,'view_policy','Can view policy');
INSERT INTO "auth_permission" VALUES(73,19,'add_token','Can add token');
INSERT INTO "auth_permission" VALUES(74,19,'change_token','Can change token');
INSERT INTO "auth_permission" VALUES(75,19,'delete_token','Can delete token');
INSERT INTO "auth_permission" VALUES(76,19,'view_token','Can view token');
INSERT INTO "auth_permission" VALUES(77,20,'add_event','Can add event');
INSERT INTO "auth_permission" VALUES(78,20,'change_event','Can change event');
INSERT INTO "auth_permission" VALUES(79,20,'delete_event','Can delete event');
INSERT INTO "auth_permission" VALUES(80,20,'view_event','Can view event');
INSERT INTO "auth_permission" VALUES(81,21,'add_delivery','Can add delivery');
INSERT INTO "auth_permission" VALUES(82,21,'change_delivery','Can change delivery');
INSERT INTO "auth_permission" VALUES(83,21,'delete_delivery','Can delete delivery');
INSERT INTO "auth_permission" VALUES(84,21,'view_delivery','Can view delivery');
CREATE TABLE "auth_user" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "password" varchar(128) NOT NULL, "last_login" datetime NULL, "is_superuser" bool NOT NULL, "username" varchar(150) NOT NULL UNIQUE, "last_name" varchar(150) NOT NULL, "email" varchar(254) NOT NULL, "is_staff" bool NOT NULL, "is_active" bool NOT NULL, "date_joined" datetime NOT NULL, "first_name" varchar(150) NOT NULL);
INSERT INTO "auth_user" VALUES(1,'!BlrH7zAPGI8BeRYm9gAYEGlHyTyE0uCyQxt3Qq0r',NULL,1,'admin','','',0,1,'2026-12-21 10:00:11.261449','');
INSERT INTO "auth_user" VALUES(2,'!GCc7OzyDcAK7W9UCkFfTQn1tWT5ILLYtWdRlUQcb',NULL,0,'operator','','',0,1,'2026-12-21 10:00:12.355117','');
INSERT INTO "auth_user" VALUES(3,'!XrxGh0XfjEESmaRESGen1t8kFkJu0ooyqIVaDE04',NULL,0,'viewer','','',0,1,'2026-12-21 10:00:13.546211','');
INSERT INTO "auth_user" VALUES(4,'!4KytS3ywnmAmudgb56oYbd8CxxjE6cKGbq5dqDQJ',NULL,0,'former','','',0,0,'2026-12-21 10:00:14.702124','');
CREATE TABLE "auth_user_groups" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "user_id" integer NOT NULL REFERENCES "auth_user" ("id") DEFERRABLE INITIALLY DEFERRED, "group_id" integer NOT NULL REFERENCES "auth_group" ("id") DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE "auth_user_user_permissions" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "user_id" integer NOT NULL REFERENCES "auth_user" ("id") DEFERRABLE INITIALLY DEFERRED, "permission_id" integer NOT NULL REFERENCES "auth_permission" ("id") DEFERRABLE INITIALLY DEFERRED);
CREATE TABLE "django_content_type" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "app_label" varchar(100) NOT NULL, "model" varchar(100) NOT NULL);
INSERT INTO "django_content_type" VALUES(1,'auth','permission');
INSERT INTO "django_content_type" VALUES(2,'auth','group');
INSERT INTO "django_content_type" VALUES(3,'auth','user');
INSERT INTO "django_content_type" VALUES(4,'contenttypes','contenttype');
INSERT INTO "django_content_type" VALUES(5,'sessions','session');
INSERT INTO "django_content_type" VALUES(6,'updates','configuration');
INSERT INTO "django_content_type" VALUES(7,'updates','update');
INSERT INTO "django_content_type" VALUES(8,'updates','plan');
INSERT INTO "django_content_type" VALUES(9,'updates','ack');
INSERT INTO "django_content_type" VALUES(10,'updates','step');
INSERT INTO "django_content_type" VALUES(11,'updates','difference');
INSERT INTO "django_content_type" VALUES(12,'profiles','override');
INSERT INTO "django_content_type" VALUES(13,'profiles','profiling');
INSERT INTO "django_content_type" VALUES(14,'profiles','profile');
INSERT INTO "django_content_type" VALUES(15,'flows','migration');
INSERT INTO "django_content_type" VALUES(16,'network','survey');
INSERT INTO "django_content_type" VALUES(17,'access','member');
INSERT INTO "django_content_type" VALUES(18,'access','policy');
INSERT INTO "django_content_type" VALUES(19,'access','token');
INSERT INTO "django_content_type" VALUES(20,'audit','event');
INSERT INTO "django_content_type" VALUES(21,'api','delivery');
CREATE TABLE "django_migrations" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "app" varchar(255) NOT NULL, "name" varchar(255) NOT NULL, "applied" datetime NOT NULL);
INSERT INTO "django_migrations" VALUES(1,'contenttypes','0001_initial','2026-12-21 10:00:06.851772');
INSERT INTO "django_migrations" VALUES(2,'contenttypes','0002_remove_content_type_name','2026-12-21 10:00:06.864809');
INSERT INTO "django_migrations" VALUES(3,'auth','0001_initial','2026-12-21 10:00:06.901351');
INSERT INTO "django_migrations" VALUES(4,'auth','0002_alter_permission_name_max_length','2026-12-21 10:00:06.920470');
INSERT INTO "django_migrations" VALUES(5,'auth','0003_alter_user_email_max_length','2026-12-21 10:00:06.934410');
INSERT INTO "django_migrations" VALUES(6,'auth','0004_alter_user_username_opts','2026-12-21 10:00:06.946954');
INSERT INTO "django_migrations" VALUES(7,'auth','0005_alter_user_last_login_null','2026-12-21 10:00:06.959643');
INSERT INTO "django_migrations" VALUES(8,'auth','0006_require_contenttypes_0002','2026-12-21 10:00:06.962054');
INSERT INTO "django_migrations" VALUES(9,'auth','0007_alter_validators_add_error_messages','2026-12-21 10:00:06.969623');
INSERT INTO "django_migrations" VALUES(10,'auth','0008_alter_user_username_max_length','2026-12-21 10:00:06.978088');
INSERT INTO "django_migrations" VALUES(11,'auth','0009_alter_user_last_name_max_length','2026-12-21 10:00:06.986821');
INSERT INTO "django_migrations" VALUES(12,'auth','0010_alter_group_name_max_length','2026-12-21 10:00:06.995123');
INSERT INTO "django_migrations" VALUES(13,'auth','0011_update_proxy_permissions','2026-12-21 10:00:07.000790');
INSERT INTO "django_migrations" VALUES(14,'auth','0012_alter_user_first_name_max_length','2026-12-21 10:00:07.008949');
INSERT INTO "django_migrations" VALUES(15,'access','0001_initial','2026-12-21 10:00:07.024036');
INSERT INTO "django_migrations" VALUES(16,'access','0002_first_roles','2026-12-21 10:00:07.031844');
INSERT INTO "django_migrations" VALUES(17,'api','0001_initial','2026-12-21 10:00:07.038059');
INSERT INTO "django_migrations" VALUES(18,'audit','0001_initial','2026-12-21 10:00:07.045131');
INSERT INTO "django_migrations" VALUES(19,'audit','0002_append_only','2026-12-21 10:00:07.055726');
INSERT INTO "django_migrations" VALUES(20,'updates','0001_initial','2026-12-21 10:00:07.100806');
INSERT INTO "django_migrations" VALUES(21,'updates','0002_forecasts_and_alerts','2026-12-21 10:00:07.134130');
INSERT INTO "django_migrations" VALUES(22,'updates','0003_mechanisms_and_stopping','2026-12-21 10:00:07.177322');
INSERT INTO "django_migrations" VALUES(23,'updates','0004_migrate_steps','2026-12-21 10:00:07.184296');
INSERT INTO "django_migrations" VALUES(24,'flows','0001_initial','2026-12-21 10:00:07.192525');
INSERT INTO "django_migrations" VALUES(25,'network','0001_initial','2026-12-21 10:00:07.195733');
INSERT INTO "django_migrations" VALUES(26,'profiles','0001_initial','2026-12-21 10:00:07.203642');
INSERT INTO "django_migrations" VALUES(27,'sessions','0001_initial','2026-12-21 10:00:07.206802');
INSERT INTO "django_migrations" VALUES(28,'updates','0005_verification_and_backing_out','2026-12-21 10:00:07.417458');
CREATE TABLE "django_session" ("session_key" varchar(40) NOT NULL PRIMARY KEY, "session_data" text NOT NULL, "expire_date" datetime NOT NULL);
CREATE TABLE "flows_migration" ("update_id" bigint NOT NULL PRIMARY KEY REFERENCES "updates_update" ("id") DEFERRABLE INITIALLY DEFERRED, "heartbeat_seconds" real NOT NULL, "budget" integer unsigned NOT NULL CHECK ("budget" >= 0), "split" varchar(20) NOT NULL, "flow_list" text NOT NULL, "flow_list_name" varchar(255) NOT NULL, "rates" text NOT NULL CHECK ((JSON_VALID("rates") OR "rates" IS NULL)), "sample" text NULL CHECK ((JSON_VALID("sample") OR "sample" IS NULL)), "sample_seconds" real NULL, "sampling_until" datetime NULL, "problems" text NOT NULL CHECK ((JSON_VALID("problems") OR "problems" IS NULL)), "edges" text NOT NULL CHECK ((JSON_VALID("edges") OR "edges" IS NULL)), "cut_requested" bool NOT NULL);
INSERT INTO "flows_migration" VALUES(2,1.0,128,'auto','','','{}',NULL,NULL,NULL,'[]','{"s1": {"switch": "s1", "lanes": 3, "lanes_done": 3, "lanes_redirected": 0, "rounds": 3, "watched_again": 0, "sub_rules": 0, "budget": 128, "space_moved": 1.0, "traffic_moved": 1.0, "flows_seen": 0, "packets_redirected": 0, "packets_copied": 0, "flows_held": 0, "is_lingering": false, "holds": []}}',0);
CREATE TABLE "network_survey" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "update_number" integer unsigned NULL CHECK ("update_number" >= 0), "at" datetime NULL, "sessions" varchar(64) NOT NULL, "claimed_at" datetime NULL, "switches" text NOT NULL CHECK ((JSON_VALID("switches") OR "switches" IS NULL)), "problems" text NOT NULL CHECK ((JSON_VALID("problems") OR "problems" IS NULL)));
INSERT INTO "network_survey" VALUES(1,NULL,NULL,'3fe34d4f45ffeadc4baf4bdd88f10ae7749ba6c2410b6a42dd2224d65765f380',NULL,'{}','{}');
CREATE TABLE "profiles_override" ("dpid" varchar(16) NOT NULL PRIMARY KEY, "technique" varchar(20) NOT NULL);
CREATE TABLE "profiles_profile" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "dpid" varchar(16) NOT NULL, "switch" varchar(64) NOT NULL, "data" text NOT NULL CHECK ((JSON_VALID("data") OR "data" IS NULL)), "contradiction" text NOT NULL, "created_at" datetime NOT NULL, "profiling_id" bigint NOT NULL REFERENCES "profiles_profiling" ("id") DEFERRABLE INITIALLY DEFERRED);
INSERT INTO "profiles_profile" VALUES(1,'0000000000000002','s2','{"barriers": "honest", "description": "Cutover lab: emulated switch", "lags": [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], "settle_seconds": 0.002, "rates": [[123, 4026.3], [223, 3154.2], [323, 8234.4]], "packet_outs_per_second": 8640, "packet_ins_per_second": 5805, "conclusive": true, "support": {"versions": ["1.3"], "tables": 254, "fields": ["in_port", "dl_type", "nw_proto", "vlan_vid", "vlan_pcp", "nw_src", "nw_dst", "ip_dscp", "nw_ecn", "tp_src", "tp_dst", "icmp_type", "icmp_code", "dl_src", "dl_dst", "arp_op", "arp_spa", "arp_tpa", "arp_sha", "arp_tha", "ipv6_src", "ipv6_dst", "ipv6_label", "mpls_label", "mpls_tc", "mpls_bos"], "refused_fields": [], "groups": false, "bundles": false, "learn": true}, "table_size": null, "notes": []}','','2026-12-21 10:00:26.683506',1);
CREATE TABLE "profiles_profiling" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "author" varchar(150) NOT NULL, "switches" text NOT NULL CHECK ((JSON_VALID("switches") OR "switches" IS NULL)), "fill" bool NOT NULL, "progress" text NOT NULL CHECK ((JSON_VALID("progress") OR "progress" IS NULL)), "problems" text NOT NULL CHECK ((JSON_VALID("problems") OR "problems" IS NULL)), "stop_requested" bool NOT NULL, "created_at" datetime NOT NULL, "started_at" datetime NULL, "finished_at" datetime NULL);
INSERT INTO "profiles_profiling" VALUES(1,'operator (terminal)','["s2"]',0,'{"s2": [1.0, "Measured"]}','{}',0,'2026-12-21 10:00:23.141809','2026-12-21 10:00:23.283002','2026-12-21 10:00:26.683991');
CREATE TABLE "updates_ack" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "number" integer unsigned NOT NULL CHECK ("number" >= 0), "state" varchar(20) NOT NULL, "technique" varchar(20) NOT NULL, "seconds" real NULL, "note" text NOT NULL, "revision" integer unsigned NOT NULL CHECK ("revision" >= 0), "update_id" bigint NOT NULL REFERENCES "updates_update" ("id") DEFERRABLE INITIALLY DEFERRED, "at" real NULL, "barrier_seconds" real NULL, CONSTRAINT "one_ack" UNIQUE ("update_id", "number"));
INSERT INTO "updates_ack" VALUES(1,1,'assumed','timeout',1.02772984199987149622e+00,'a probe would reach a host',6,1,1.79784722162596321106e+09,2.00724569999692903365e-02);
INSERT INTO "updates_ack" VALUES(2,2,'assumed','timeout',1.02772984199987149622e+00,'a probe would reach a host',6,1,1.79784722162596321106e+09,2.00724569999692903365e-02);
INSERT INTO "updates_ack" VALUES(3,3,'assumed','timeout',1.02772984199987149622e+00,'a probe would reach a host',6,1,1.79784722162596321106e+09,2.00724569999692903365e-02);
INSERT INTO "updates_ack" VALUES(10,4,'confirmed','general',0.0961415639999359,'',9,1,1.7978472218393154145e+09,3.67398060000141413183e-02);
INSERT INTO "updates_ack" VALUES(11,5,'confirmed','general',1.0195914099995206925e-01,'',10,1,1.79784722185611414908e+09,3.67398060000141413183e-02);
INSERT INTO "updates_ack" VALUES(12,6,'confirmed','general',1.0195914099995206925e-01,'',10,1,1.79784722185611414908e+09,3.67398060000141413183e-02);
INSERT INTO "updates_ack" VALUES(19,1,'confirmed','general',1.51168696000013369484e-01,'',8,2,1.79784722870206880567e+09,7.38059800005430588498e-03);
INSERT INTO "updates_ack" VALUES(20,11,'assumed','timeout',1.006703877000063585e+00,'no packet safely tells the old outcome from the new',11,2,1.79784722970740938182e+09,0.00645957400001862);
INSERT INTO "updates_ack" VALUES(21,12,'assumed','timeout',1.01880440400009320001e+00,'no packet safely tells the old outcome from the new',10,2,1.79784722955800032621e+09,1.86362950000784621806e-02);
INSERT INTO "updates_ack" VALUES(22,13,'assumed','timeout',1.01880440400009320001e+00,'no packet safely tells the old outcome from the new',10,2,1.79784722955800032621e+09,1.86362950000784621806e-02);
INSERT INTO "updates_ack" VALUES(23,14,'assumed','timeout',1.01880440400009320001e+00,'no packet safely tells the old outcome from the new',10,2,1.79784722955800032621e+09,1.86362950000784621806e-02);
INSERT INTO "updates_ack" VALUES(24,15,'assumed','timeout',1.01880440400009320001e+00,'no packet safely tells the old outcome from the new',10,2,1.79784722955800032621e+09,1.86362950000784621806e-02);
INSERT INTO "updates_ack" VALUES(25,16,'assumed','timeout',1.01880440400009320001e+00,'no packet safely tells the old outcome from the new',10,2,1.79784722955800032621e+09,1.86362950000784621806e-02);
INSERT INTO "updates_ack" VALUES(26,2,'confirmed','barrier',2.04145580000840709544e-02,'',6,2,1.79784722854447722439e+09,1.82873349999681522604e-02);
INSERT INTO "updates_ack" VALUES(27,17,'confirmed','barrier',2.04145580000840709544e-02,'',6,2,1.79784722854447722439e+09,1.82873349999681522604e-02);
INSERT INTO "updates_ack" VALUES(28,18,'confirmed','barrier',2.04145580000840709544e-02,'',6,2,1.79784722854447722439e+09,1.82873349999681522604e-02);
INSERT INTO "updates_ack" VALUES(29,19,'confirmed','barrier',2.04145580000840709544e-02,'',6,2,1.79784722854447722439e+09,1.82873349999681522604e-02);
INSERT INTO "updates_ack" VALUES(30,20,'confirmed','barrier',2.04145580000840709544e-02,'',6,2,1.79784722854447722439e+09,1.82873349999681522604e-02);
INSERT INTO "updates_ack" VALUES(31,21,'confirmed','barrier',2.04145580000840709544e-02,'',6,2,1.79784722854447722439e+09,1.82873349999681522604e-02);
INSERT INTO "updates_ack" VALUES(32,22,'confirmed','barrier',2.04145580000840709544e-02,'',6,2,1.79784722854447722439e+09,1.82873349999681522604e-02);
INSERT INTO "updates_ack" VALUES(33,3,'assumed','timeout',1.01533507999988614756e+00,'no packet safely tells the old outcome from the new',9,2,1.79784722953805065157e+09,1.50516090000110125401e-02);
INSERT INTO "updates_ack" VALUES(64,5,'confirmed','general',5.04993189999822789104e-02,'',15,2,1.79784722993721318238e+09,5.37891299995862937066e-03);
INSERT INTO "updates_ack" VALUES(65,6,'confirmed','barrier',3.01300789999459084356e-02,'',14,2,1.79784722991599941249e+09,5.37891299995862937066e-03);
INSERT INTO "updates_ack" VALUES(66,7,'confirmed','barrier',3.01300789999459084356e-02,'',14,2,1.79784722991599941249e+09,5.37891299995862937066e-03);
INSERT INTO "updates_ack" VALUES(67,8,'assumed','timeout',1.01385988099991664057e+00,'a probe would reach a host',16,2,1.79784723089017105107e+09,1.3641245999906459474e-02);
INSERT INTO "updates_ack" VALUES(68,9,'assumed','timeout',1.01385988099991664057e+00,'a probe would reach a host',16,2,1.79784723089017105107e+09,1.3641245999906459474e-02);
INSERT INTO "updates_ack" VALUES(69,10,'assumed','timeout',1.01385988099991664057e+00,'a probe would reach a host',16,2,1.79784723089017105107e+09,1.3641245999906459474e-02);
INSERT INTO "updates_ack" VALUES(70,4,'confirmed','none',NULL,'',12,2,1.79784722984640526772e+09,NULL);
INSERT INTO "updates_ack" VALUES(83,24,'assumed','timeout',1.00771136499997737701e+00,'no packet safely tells the old outcome from the new',20,2,1.79784723192297077182e+09,7.24505599987423920538e-03);
INSERT INTO "updates_ack" VALUES(84,25,'assumed','timeout',1.00771136499997737701e+00,'no packet safely tells the old outcome from the new',20,2,1.79784723192297077182e+09,7.24505599987423920538e-03);
INSERT INTO "updates_ack" VALUES(85,26,'assumed','timeout',1.00771136499997737701e+00,'no packet safely tells the old outcome from the new',20,2,1.79784723192297077182e+09,7.24505599987423920538e-03);
INSERT INTO "updates_ack" VALUES(86,27,'confirmed','barrier',3.25720710000041435705e-02,'',19,2,1.79784723095216178887e+09,2.78502589999334304593e-02);
INSERT INTO "updates_ack" VALUES(87,28,'confirmed','barrier',3.25720710000041435705e-02,'',19,2,1.79784723095216178887e+09,2.78502589999334304593e-02);
INSERT INTO "updates_ack" VALUES(88,29,'confirmed','barrier',3.25720710000041435705e-02,'',19,2,1.79784723095216178887e+09,2.78502589999334304593e-02);
INSERT INTO "updates_ack" VALUES(89,23,'confirmed','none',NULL,'',17,2,1.79784723089841580391e+09,NULL);
INSERT INTO "updates_ack" VALUES(102,31,'confirmed','barrier',0.00831826200010255,'',23,2,1.79784723201134395602e+09,6.16620200003126228693e-03);
INSERT INTO "updates_ack" VALUES(103,32,'confirmed','barrier',0.00831826200010255,'',23,2,1.79784723201134395602e+09,6.16620200003126228693e-03);
INSERT INTO "updates_ack" VALUES(104,33,'confirmed','barrier',0.00831826200010255,'',23,2,1.79784723201134395602e+09,6.16620200003126228693e-03);
INSERT INTO "updates_ack" VALUES(105,30,'confirmed','none',NULL,'',21,2,1.79784723195660734178e+09,NULL);
INSERT INTO "updates_ack" VALUES(112,35,'assumed','timeout',5.14751352300004327844e+00,'the switch is not known to answer barriers honestly',32,2,1.79784723726496362683e+09,NULL);
INSERT INTO "updates_ack" VALUES(113,36,'assumed','timeout',5.14751352300004327844e+00,'the switch is not known to answer barriers honestly',32,2,1.79784723726496362683e+09,NULL);
INSERT INTO "updates_ack" VALUES(114,37,'assumed','timeout',5.14751352300004327844e+00,'the switch is not known to answer barriers honestly',32,2,1.79784723726496362683e+09,NULL);
INSERT INTO "updates_ack" VALUES(115,34,'confirmed','none',NULL,'',24,2,1.79784723203932905203e+09,NULL);
INSERT INTO "updates_ack" VALUES(122,39,'assumed','timeout',1.02648217000000840926e+00,'no packet safely tells the old outcome from the new',36,2,1.79784723831666827208e+09,2.62773120000474591506e-02);
INSERT INTO "updates_ack" VALUES(123,40,'assumed','timeout',1.02648217000000840926e+00,'no packet safely tells the old outcome from the new',36,2,1.79784723831666827208e+09,2.62773120000474591506e-02);
INSERT INTO "updates_ack" VALUES(124,41,'assumed','timeout',1.02648217000000840926e+00,'no packet safely tells the old outcome from the new',36,2,1.79784723831666827208e+09,2.62773120000474591506e-02);
INSERT INTO "updates_ack" VALUES(125,42,'confirmed','barrier',3.85336530000586208188e-02,'',35,2,1.79784723733948230742e+09,2.65753969999877881491e-02);
INSERT INTO "updates_ack" VALUES(126,43,'confirmed','barrier',3.85336530000586208188e-02,'',35,2,1.79784723733948230742e+09,2.65753969999877881491e-02);
INSERT INTO "updates_ack" VALUES(127,44,'confirmed','barrier',3.85336530000586208188e-02,'',35,2,1.79784723733948230742e+09,2.65753969999877881491e-02);
INSERT INTO "updates_ack" VALUES(128,38,'confirmed','none',NULL,'',33,2,1.79784723728140115742e+09,NULL);
INSERT INTO "updates_ack" VALUES(141,46,'assumed','timeout',1.016206935000127487e+00,'no packet safely tells the old outcome from the new',40,2,1.79784723937376689911e+09,1.5989398000101573416e-02);
INSERT INTO "updates_ack" VALUES(142,47,'assumed','timeout',1.016206935000127487e+00,'no packet safely tells the old outcome from the new',40,2,1.79784723937376689911e+09,1.5989398000101573416e-02);
INSERT INTO "updates_ack" VALUES(143,48,'assumed','timeout',1.016206935000127487e+00,'no packet safely tells the old outcome from the new',40,2,1.79784723937376689911e+09,1.5989398000101573416e-02);
INSERT INTO "updates_ack" VALUES(144,49,'confirmed','barrier',1.83775499999683233909e-02,'',39,2,1.79784723839902544021e+09,1.6203808000000208267e-02);
INSERT INTO "updates_ack" VALUES(145,50,'confirmed','barrier',1.83775499999683233909e-02,'',39,2,1.79784723839902544021e+09,1.6203808000000208267e-02);
INSERT INTO "updates_ack" VALUES(146,51,'confirmed','barrier',1.83775499999683233909e-02,'',39,2,1.79784723839902544021e+09,1.6203808000000208267e-02);
INSERT INTO "updates_ack" VALUES(147,45,'confirmed','none',NULL,'',37,2,1.7978472383344445229e+09,NULL);
INSERT INTO "updates_ack" VALUES(160,53,'assumed','timeout',1.00603389799994147324e+00,'no packet safely tells the old outcome from the new',47,2,1.79784724067972636217e+09,0.00584268400007204);
INSERT INTO "updates_ack" VALUES(161,54,'assumed','timeout',1.00603389799994147324e+00,'no packet safely tells the old outcome from the new',47,2,1.79784724067972636217e+09,0.00584268400007204);
INSERT INTO "updates_ack" VALUES(162,55,'assumed','timeout',1.00603389799994147324e+00,'no packet safely tells the old outcome from the new',47,2,1.79784724067972636217e+09,0.00584268400007204);
INSERT INTO "updates_ack" VALUES(163,59,'confirmed','general',6.51372410000021773157e-02,'',45,2,1.79784723973964834209e+09,0.00584268400007204);
INSERT INTO "updates_ack" VALUES(164,60,'confirmed','general',1.10010959999954138766e-01,'',46,2,1.79784723979720211027e+09,6.7592109999168314971e-03);
INSERT INTO "updates_ack" VALUES(165,61,'confirmed','general',6.51372410000021773157e-02,'',45,2,1.79784723973964834209e+09,0.00584268400007204);
INSERT INTO "updates_ack" VALUES(166,62,'confirmed','general',1.09741428000006635556e-01,'',46,2,1.79784723979720211027e+09,6.48967899996932828798e-03);
INSERT INTO "updates_ack" VALUES(167,63,'confirmed','general',6.51372410000021773157e-02,'',45,2,1.79784723973964834209e+09,0.00584268400007204);
INSERT INTO "updates_ack" VALUES(168,64,'confirmed','general',1.09643622000021423446e-01,'',46,2,1.79784723979720211027e+09,6.39187299998411617707e-03);
INSERT INTO "updates_ack" VALUES(169,56,'confirmed','barrier',8.79213300004266784526e-03,'',43,2,1.79784723968787312504e+09,5.9999689999585825717e-03);
INSERT INTO "updates_ack" VALUES(170,57,'confirmed','barrier',8.79213300004266784526e-03,'',43,2,1.79784723968787312504e+09,5.9999689999585825717e-03);
INSERT INTO "updates_ack" VALUES(171,58,'confirmed','barrier',8.79213300004266784526e-03,'',43,2,1.79784723968787312504e+09,5.9999689999585825717e-03);
INSERT INTO "updates_ack" VALUES(172,65,'confirmed','barrier',8.79213300004266784526e-03,'',43,2,1.79784723968787312504e+09,5.9999689999585825717e-03);
INSERT INTO "updates_ack" VALUES(173,66,'confirmed','barrier',8.79213300004266784526e-03,'',43,2,1.79784723968787312504e+09,5.9999689999585825717e-03);
INSERT INTO "updates_ack" VALUES(174,67,'confirmed','barrier',8.79213300004266784526e-03,'',43,2,1.79784723968787312504e+09,5.9999689999585825717e-03);
INSERT INTO "updates_ack" VALUES(175,68,'confirmed','barrier',8.79213300004266784526e-03,'',43,2,1.79784723968787312504e+09,5.9999689999585825717e-03);
INSERT INTO "updates_ack" VALUES(176,69,'confirmed','barrier',8.79213300004266784526e-03,'',43,2,1.79784723968787312504e+09,5.9999689999585825717e-03);
INSERT INTO "updates_ack" VALUES(177,70,'confirmed','barrier',8.79213300004266784526e-03,'',43,2,1.79784723968787312504e+09,5.9999689999585825717e-03);
INSERT INTO "updates_ack" VALUES(178,52,'confirmed','none',NULL,'',41,2,1.7978472396643714905e+09,NULL);
INSERT INTO "updates_ack" VALUES(215,72,'confirmed','general',6.21127609999803098617e-02,'',51,2,1.79784724076332068443e+09,6.02973399986694857943e-03);
INSERT INTO "updates_ack" VALUES(216,73,'confirmed','general',6.21127609999803098617e-02,'',51,2,1.79784724076332068443e+09,6.02973399986694857943e-03);
INSERT INTO "updates_ack" VALUES(217,74,'confirmed','general',6.36793369999395508784e-02,'',52,2,1.79784724077205967907e+09,6.02973399986694857943e-03);
INSERT INTO "updates_ack" VALUES(218,75,'confirmed','barrier',6.6135039999153377721e-03,'',50,2,1.79784724070710778234e+09,0.00437614699990263);
INSERT INTO "updates_ack" VALUES(219,76,'confirmed','barrier',6.6135039999153377721e-03,'',50,2,1.79784724070710778234e+09,0.00437614699990263);
INSERT INTO "updates_ack" VALUES(220,77,'confirmed','barrier',6.6135039999153377721e-03,'',50,2,1.79784724070710778234e+09,0.00437614699990263);
INSERT INTO "updates_ack" VALUES(221,71,'confirmed','none',NULL,'',48,2,1.7978472406898901463e+09,NULL);
INSERT INTO "updates_ack" VALUES(234,79,'confirmed','barrier',6.9731800001591182081e-03,'',55,2,1.79784724106924486157e+09,4.79936800002178642898e-03);
INSERT INTO "updates_ack" VALUES(235,80,'confirmed','barrier',6.9731800001591182081e-03,'',55,2,1.79784724106924486157e+09,4.79936800002178642898e-03);
INSERT INTO "updates_ack" VALUES(236,81,'confirmed','barrier',6.9731800001591182081e-03,'',55,2,1.79784724106924486157e+09,4.79936800002178642898e-03);
INSERT INTO "updates_ack" VALUES(237,82,'assumed','timeout',1.00404219300003205717e+00,'a probe would reach a host',56,2,1.79784724206225228308e+09,3.86515500008499657269e-03);
INSERT INTO "updates_ack" VALUES(238,83,'assumed','timeout',1.00404219300003205717e+00,'a probe would reach a host',56,2,1.79784724206225228308e+09,3.86515500008499657269e-03);
INSERT INTO "updates_ack" VALUES(239,84,'assumed','timeout',1.00404219300003205717e+00,'a probe would reach a host',56,2,1.79784724206225228308e+09,3.86515500008499657269e-03);
INSERT INTO "updates_ack" VALUES(240,78,'confirmed','none',NULL,'',53,2,1.7978472410469694138e+09,NULL);
INSERT INTO "updates_ack" VALUES(253,86,'confirmed','general',6.60398380000515317078e-02,'',60,2,1.79784724216034531591e+09,5.29269399999066081363e-03);
INSERT INTO "updates_ack" VALUES(254,87,'confirmed','barrier',8.48055900019062391947e-03,'',59,2,1.79784724211679339408e+09,5.43184100001781189348e-03);
INSERT INTO "updates_ack" VALUES(255,88,'assumed','timeout',1.00876695800002380565e+00,'no packet safely tells the old outcome from the new',61,2,1.79784724311047625546e+09,8.27787600019291858188e-03);
INSERT INTO "updates_ack" VALUES(256,85,'confirmed','none',NULL,'',57,2,1.79784724208244967458e+09,NULL);
INSERT INTO "updates_ack" VALUES(263,1,'confirmed','general',7.22130350000043108593e-02,'',6,3,1.79784724523181605338e+09,7.0255079999697045423e-03);
INSERT INTO "updates_ack" VALUES(264,2,'confirmed','general',7.22130350000043108593e-02,'',6,3,1.79784724523181605338e+09,7.0255079999697045423e-03);
INSERT INTO "updates_ack" VALUES(265,3,'confirmed','general',7.22130350000043108593e-02,'',6,3,1.79784724523181605338e+09,7.0255079999697045423e-03);
INSERT INTO "updates_ack" VALUES(272,7,'confirmed','barrier',1.2200737000057415571e-02,'',9,3,1.79784724555787563324e+09,1.0071892000041771098e-02);
INSERT INTO "updates_ack" VALUES(273,8,'confirmed','barrier',1.2200737000057415571e-02,'',9,3,1.79784724555787563324e+09,1.0071892000041771098e-02);
INSERT INTO "updates_ack" VALUES(274,9,'confirmed','barrier',1.2200737000057415571e-02,'',9,3,1.79784724555787563324e+09,1.0071892000041771098e-02);
INSERT INTO "updates_ack" VALUES(275,4,'confirmed','none',NULL,'',7,3,1.79784724549673080445e+09,NULL);
INSERT INTO "updates_ack" VALUES(276,5,'confirmed','none',NULL,'',7,3,1.79784724549673080445e+09,NULL);
INSERT INTO "updates_ack" VALUES(277,6,'confirmed','none',NULL,'',7,3,1.79784724549673080445e+09,NULL);
CREATE TABLE "updates_configuration" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "name" varchar(255) NOT NULL, "source" text NOT NULL, "resolved" text NOT NULL, "network" text NOT NULL, "files" text NOT NULL CHECK ((JSON_VALID("files") OR "files" IS NULL)), "origins" text NOT NULL CHECK ((JSON_VALID("origins") OR "origins" IS NULL)), "properties" text NOT NULL CHECK ((JSON_VALID("properties") OR "properties" IS NULL)));
INSERT INTO "updates_configuration" VALUES(1,'examples/triangle/direct.yaml','# Three flows from h1 to h2 take the link from s1 to s3.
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','[]','{"files": ["examples/triangle/direct.yaml"], "rules": {"s1": [[0, 15], [0, 16], [0, 17]], "s3": [[0, 19], [0, 20], [0, 21]]}}','[]');
INSERT INTO "updates_configuration" VALUES(2,'examples/triangle/detour.yaml','# The flows go by way of s2. Its rules must work before s1 sends it anything.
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','[]','{"files": ["examples/triangle/detour.yaml"], "rules": {"s1": [[0, 15], [0, 16], [0, 17]], "s2": [[0, 19], [0, 20], [0, 21]], "s3": [[0, 23], [0, 24], [0, 25]]}}','[]');
INSERT INTO "updates_configuration" VALUES(3,'as in update 1.yaml','switches:
  s1: {dpid: 0x1}
  s2: {dpid: 0x2}
  s3: {dpid: 0x3}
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','[]','{"files": ["as in update 1.yaml"], "rules": {"s1": [[0, 14], [0, 15], [0, 16]], "s3": [[0, 18], [0, 19], [0, 20]]}}','[]');
INSERT INTO "updates_configuration" VALUES(4,'examples/triangle/detour.yaml','# The flows go by way of s2. Its rules must work before s1 sends it anything.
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','[]','{"files": ["examples/triangle/detour.yaml"], "rules": {"s1": [[0, 15], [0, 16], [0, 17]], "s2": [[0, 19], [0, 20], [0, 21]], "s3": [[0, 23], [0, 24], [0, 25]]}}','[]');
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
INSERT INTO "updates_difference" VALUES(13,'s1',0,'priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',3);
INSERT INTO "updates_difference" VALUES(14,'s1',1,'priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',3);
INSERT INTO "updates_difference" VALUES(15,'s1',2,'priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',3);
INSERT INTO "updates_difference" VALUES(16,'s2',0,'priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2','',3);
INSERT INTO "updates_difference" VALUES(17,'s2',1,'priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2','',3);
INSERT INTO "updates_difference" VALUES(18,'s2',2,'priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2','',3);
INSERT INTO "updates_difference" VALUES(19,'s1',0,'priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',4);
INSERT INTO "updates_difference" VALUES(20,'s1',1,'priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',4);
INSERT INTO "updates_difference" VALUES(21,'s1',2,'priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',4);
INSERT INTO "updates_difference" VALUES(22,'s2',0,'','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',4);
INSERT INTO "updates_difference" VALUES(23,'s2',1,'','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',4);
INSERT INTO "updates_difference" VALUES(24,'s2',2,'','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',4);
CREATE TABLE "updates_plan" ("update_id" bigint NOT NULL PRIMARY KEY REFERENCES "updates_update" ("id") DEFERRABLE INITIALLY DEFERRED, "digest" varchar(64) NOT NULL, "network" text NOT NULL, "start" text NOT NULL CHECK ((JSON_VALID("start") OR "start" IS NULL)), "marks" text NOT NULL CHECK ((JSON_VALID("marks") OR "marks" IS NULL)), "summary" text NOT NULL CHECK ((JSON_VALID("summary") OR "summary" IS NULL)), "base_id" bigint NULL REFERENCES "updates_update" ("id") DEFERRABLE INITIALLY DEFERRED, "forecast" text NOT NULL CHECK ((JSON_VALID("forecast") OR "forecast" IS NULL)), "techniques" text NOT NULL CHECK ((JSON_VALID("techniques") OR "techniques" IS NULL)), "comparison" text NOT NULL CHECK ((JSON_VALID("comparison") OR "comparison" IS NULL)), "picture" text NOT NULL CHECK ((JSON_VALID("picture") OR "picture" IS NULL)), "verification" text NOT NULL CHECK ((JSON_VALID("verification") OR "verification" IS NULL)));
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','{"s1": [], "s2": [], "s3": []}','{"s1": 3, "s2": 7, "s3": 11}','{"consistency": "per-packet", "mechanism": "extension", "reasons": ["Paths are only added: each is laid down, then opened where it begins."], "longest_chain": 2, "digest": "3c8b77c76be9c8d9e0c8e1ed4503a365041e1d1de3543658b9d423126119b1e0", "start": "44136fa355b3678a1146ad16f7e8649e94fb4fc21fe77e8310c060f61caaff8a", "counts": {"added": 6, "modified": 0, "deleted": 0, "temporary": 0, "changes": 6}, "stages": [{"stage": "prepare", "description": "Lay down rules that move no traffic yet", "changes": 3, "waits": 0}, {"stage": "redirect", "description": "Change the rules where old and new paths part", "changes": 3, "waits": 0}], "switches": {"s1": {"before": 0, "after": 3, "added": 3, "modified": 0, "deleted": 0, "temporary": 0, "peak": 6}, "s2": {"before": 0, "after": 0, "added": 0, "modified": 0, "deleted": 0, "temporary": 0, "peak": 3}, "s3": {"before": 0, "after": 3, "added": 3, "modified": 0, "deleted": 0, "temporary": 0, "peak": 6}}, "moves": [{"switch": "s1", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [], "exits": [], "loops": false}, "new": {"hops": [["s1:3", "s3:3"]], "exits": ["s3:1"], "loops": false}, "tagged": false, "at_host": true}, {"switch": "s3", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [], "exits": [], "loops": false}, "new": {"hops": [], "exits": ["s3:1"], "loops": false}, "tagged": false, "at_host": true}], "warnings": []}',NULL,'{"confirmed": {"general": 3}, "assumed": {"a probe would reach a host": 3}, "seconds": 1.1139999999999999, "unprofiled": ["s3", "s1"], "unsound": []}','{}','[]','{"groups": [{"column": 0, "stage": "prepare", "changes": 3, "switches": 1}, {"column": 1, "stage": "redirect", "changes": 3, "switches": 1}], "waits": [[0, 1, false]]}','{"properties": [{"name": "no loops", "text": "no loops", "holds": true, "counterexample": null, "traffic": [], "more": false, "warnings": [], "standing": "holds", "was_broken": false, "carried": true, "why": "each packet takes its whole old or its whole new path"}], "reach": [{"kind": "gains", "traffic": [{"entries": ["h1"], "matches": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "more": false, "entry": "s1:1", "packet": "tcp,nw_src=10.0.1.1,nw_dst=10.0.2.1,tp_src=49152,tp_dst=80"}], "more_groups": 0, "at_hosts": true}], "warnings": [], "limits": [], "unmodelled_changes": []}');
INSERT INTO "updates_plan" VALUES(2,'2214bd9534f976c634c6bc011faed560d60e7be5b595247694c388e7fe1f630d','{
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','{"s1": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3"], "s2": [], "s3": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1"]}','{"s1": 3, "s2": 7, "s3": 11}','{"consistency": "per-flow", "mechanism": "sard", "reasons": ["Each edge sends the affected traffic through the controller for one heartbeat, and holds the live flows on the old rules under the smallest prefixes."], "longest_chain": 11, "digest": "2214bd9534f976c634c6bc011faed560d60e7be5b595247694c388e7fe1f630d", "start": "624399f7d86f92ce9b58fe5f0bac7c87196b66d1ef4bb2335e6b7dcc9b99aca4", "counts": {"added": 3, "modified": 3, "deleted": 0, "temporary": 33, "changes": 78}, "stages": [{"stage": "guard", "description": "Drop packets that arrive already tagged", "changes": 3, "waits": 1}, {"stage": "copy", "description": "Install a tagged copy of the new rules", "changes": 18, "waits": 0}, {"stage": "hold", "description": "Give the affected traffic its own rules at the edge", "changes": 6, "waits": 0}, {"stage": "open", "description": "Open new paths, and the way back from new destinations", "changes": 3, "waits": 0}, {"stage": "migrate", "description": "Move new flows, and hold live ones on the old rules until they end", "changes": 3, "waits": 0}, {"stage": "stamp", "description": "Tag packets at the edge", "changes": 12, "waits": 1}, {"stage": "rewrite", "description": "Rewrite the rules that the tagged copy stands in for", "changes": 18, "waits": 0}, {"stage": "unstamp", "description": "Stop tagging", "changes": 6, "waits": 1}, {"stage": "uncopy", "description": "Remove the tagged copy and its guards", "changes": 9, "waits": 0}], "switches": {"s1": {"before": 3, "after": 3, "added": 0, "modified": 3, "deleted": 0, "temporary": 13, "peak": 146}, "s2": {"before": 0, "after": 3, "added": 3, "modified": 0, "deleted": 0, "temporary": 16, "peak": 22}, "s3": {"before": 3, "after": 3, "added": 0, "modified": 0, "deleted": 0, "temporary": 4, "peak": 10}}, "moves": [{"switch": "s1", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [["s1:3", "s3:3"]], "exits": ["s3:1"], "loops": false}, "new": {"hops": [["s1:2", "s2:1"], ["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "tagged": true, "at_host": true}, {"switch": "s2", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [], "exits": [], "loops": false}, "new": {"hops": [["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "tagged": true, "at_host": false}], "warnings": ["Some traffic crosses the links in VLAN 4094 during this update, and is 4 bytes longer. If hosts send VLAN headers of their own, the switches must read past two.", "A connection that is silent for more than 1 s counts as ended, and may break."]}',1,'{"confirmed": {"barrier": 37, "general": 12}, "assumed": {"no packet safely tells the old outcome from the new": 20, "a probe would reach a host": 6, "the switch is not known to answer barriers honestly": 3}, "seconds": 19.159001171370505, "unprofiled": ["s1", "s3"], "unsound": []}','{}','[]','{"groups": [{"column": 0, "stage": "guard", "changes": 3, "switches": 3}, {"column": 0, "stage": "copy", "changes": 18, "switches": 3}, {"column": 1, "stage": "hold", "changes": 6, "switches": 2}, {"column": 2, "stage": "open", "changes": 3, "switches": 1}, {"column": 2, "stage": "migrate", "changes": 3, "switches": 1}, {"column": 3, "stage": "stamp", "changes": 6, "switches": 2}, {"column": 4, "stage": "stamp", "changes": 6, "switches": 2}, {"column": 5, "stage": "rewrite", "changes": 18, "switches": 2}, {"column": 5, "stage": "unstamp", "changes": 6, "switches": 2}, {"column": 6, "stage": "uncopy", "changes": 6, "switches": 2}, {"column": 7, "stage": "uncopy", "changes": 3, "switches": 3}], "waits": [[0, 1, true], [0, 2, false], [1, 2, false], [2, 3, false], [3, 4, false], [4, 5, false], [5, 6, false], [6, 7, true], [6, 8, true], [7, 8, false], [7, 10, false], [8, 9, true], [8, 10, true], [9, 10, false]]}','{"properties": [{"name": "no loops", "text": "no loops", "holds": true, "counterexample": null, "traffic": [], "more": false, "warnings": [], "standing": "holds", "was_broken": false, "carried": true, "why": "each packet takes its whole old or its whole new path"}], "reach": [{"kind": "moves", "traffic": [{"entries": ["h1"], "matches": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "more": false, "entry": "s1:1", "packet": "tcp,nw_src=10.0.1.1,nw_dst=10.0.2.1,tp_src=49152,tp_dst=80"}], "more_groups": 0, "at_hosts": true}, {"kind": "gains", "traffic": [{"entries": ["s2:any"], "matches": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "more": false, "entry": "s2:any", "packet": "tcp,nw_src=10.0.1.1,nw_dst=10.0.2.1,tp_src=49152,tp_dst=80"}], "more_groups": 0, "at_hosts": false}], "warnings": [], "limits": [], "unmodelled_changes": []}');
INSERT INTO "updates_plan" VALUES(3,'cd4446c9fcbd56e5bf9f61c16ce4eb8fb73015c71f419a5d98f4979453812f89','{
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','{"s1": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2"], "s2": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2"], "s3": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1"]}','{"s1": 3, "s2": 7, "s3": 11}','{"consistency": "per-packet", "mechanism": "ordered", "reasons": ["Each old and new path part at one switch, so order is enough."], "longest_chain": 2, "digest": "cd4446c9fcbd56e5bf9f61c16ce4eb8fb73015c71f419a5d98f4979453812f89", "start": "fa3aab50b36ad92876253ae30c103c4f46a35d38fcbacd33f6ace1841409883c", "counts": {"added": 0, "modified": 3, "deleted": 3, "temporary": 0, "changes": 6}, "stages": [{"stage": "redirect", "description": "Change the rules where old and new paths part", "changes": 3, "waits": 3}, {"stage": "clean", "description": "Change or remove rules that traffic has left", "changes": 3, "waits": 0}], "switches": {"s1": {"before": 3, "after": 3, "added": 0, "modified": 3, "deleted": 0, "temporary": 0, "peak": 6}, "s2": {"before": 3, "after": 0, "added": 0, "modified": 0, "deleted": 3, "temporary": 0, "peak": 6}, "s3": {"before": 3, "after": 3, "added": 0, "modified": 0, "deleted": 0, "temporary": 0, "peak": 6}}, "moves": [{"switch": "s1", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [["s1:2", "s2:1"], ["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "new": {"hops": [["s1:3", "s3:3"]], "exits": ["s3:1"], "loops": false}, "tagged": false, "at_host": true}, {"switch": "s2", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "new": {"hops": [], "exits": [], "loops": false}, "tagged": false, "at_host": false}], "warnings": []}',2,'{"confirmed": {"general": 3, "barrier": 3}, "assumed": {}, "seconds": 0.3653337237901678, "unprofiled": ["s1"], "unsound": []}','{}','[]','{"groups": [{"column": 0, "stage": "redirect", "changes": 3, "switches": 1}, {"column": 1, "stage": "clean", "changes": 3, "switches": 1}], "waits": [[0, 1, true]]}','{"properties": [{"name": "no loops", "text": "no loops", "holds": true, "counterexample": null, "traffic": [], "more": false, "warnings": [], "standing": "holds", "was_broken": false, "carried": true, "why": "each packet takes its whole old or its whole new path"}], "reach": [{"kind": "moves", "traffic": [{"entries": ["h1"], "matches": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "more": false, "entry": "s1:1", "packet": "tcp,nw_src=10.0.1.1,nw_dst=10.0.2.1,tp_src=49152,tp_dst=80"}], "more_groups": 0, "at_hosts": true}, {"kind": "loses", "traffic": [{"entries": ["s2:any"], "matches": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "more": false, "entry": "s2:any", "packet": "tcp,nw_src=10.0.1.1,nw_dst=10.0.2.1,tp_src=49152,tp_dst=80"}], "more_groups": 0, "at_hosts": false}], "warnings": [], "limits": [], "unmodelled_changes": []}');
INSERT INTO "updates_plan" VALUES(4,'ad452bc7f1697ab3b4360181e6e5a08b42b307c2d34548a3535dabdc58c4fa93','{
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
  "tag_field": "auto",
  "tag_value": null,
  "probe_field": "auto",
  "probe_values": [],
  "sequential_batch": null,
  "allow_ties": false,
  "unmanaged_tables": [],
  "unmanaged_cookies": [],
  "drain_delay": "0.25",
  "max_lag": "1",
  "settle_time": "0.05"
 },
 "rules": {},
 "demands": [],
 "properties": {}
}','{"s1": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3"], "s2": [], "s3": ["priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1", "priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1", "priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1"]}','{"s1": 3, "s2": 7, "s3": 11}','{"consistency": "per-packet", "mechanism": "ordered", "reasons": ["Each old and new path part at one switch, so order is enough."], "longest_chain": 2, "digest": "ad452bc7f1697ab3b4360181e6e5a08b42b307c2d34548a3535dabdc58c4fa93", "start": "624399f7d86f92ce9b58fe5f0bac7c87196b66d1ef4bb2335e6b7dcc9b99aca4", "counts": {"added": 3, "modified": 3, "deleted": 0, "temporary": 0, "changes": 6}, "stages": [{"stage": "prepare", "description": "Lay down rules that move no traffic yet", "changes": 3, "waits": 0}, {"stage": "redirect", "description": "Change the rules where old and new paths part", "changes": 3, "waits": 0}], "switches": {"s1": {"before": 3, "after": 3, "added": 0, "modified": 3, "deleted": 0, "temporary": 0, "peak": 6}, "s2": {"before": 0, "after": 3, "added": 3, "modified": 0, "deleted": 0, "temporary": 0, "peak": 6}, "s3": {"before": 3, "after": 3, "added": 0, "modified": 0, "deleted": 0, "temporary": 0, "peak": 6}}, "moves": [{"switch": "s1", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [["s1:3", "s3:3"]], "exits": ["s3:1"], "loops": false}, "new": {"hops": [["s1:2", "s2:1"], ["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "tagged": false, "at_host": true}, {"switch": "s2", "examples": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "classes": 3, "old": {"hops": [], "exits": [], "loops": false}, "new": {"hops": [["s2:2", "s3:2"]], "exits": ["s3:1"], "loops": false}, "tagged": false, "at_host": false}], "warnings": []}',3,'{"confirmed": {"general": 4, "barrier": 2}, "assumed": {}, "seconds": 0.11533372379016783, "unprofiled": ["s1"], "unsound": []}','{}','[{"consistency": "eventual", "mechanism": "unordered", "changes": 6, "extra_rules": 0, "longest_chain": 1, "seconds": 0.083, "refusal": ""}, {"consistency": "drop-free", "mechanism": "add-before-remove", "changes": 6, "extra_rules": 0, "longest_chain": 2, "seconds": 0.11533372379016783, "refusal": ""}, {"consistency": "loop-free", "mechanism": "forest", "changes": 6, "extra_rules": 0, "longest_chain": 2, "seconds": 0.11533372379016783, "refusal": ""}, {"consistency": "per-packet", "mechanism": "ordered", "changes": 6, "extra_rules": 0, "longest_chain": 2, "seconds": 0.11533372379016783, "refusal": ""}, {"consistency": "per-flow", "mechanism": "sard", "changes": 78, "extra_rules": 33, "longest_chain": 11, "seconds": 27.159001171370534, "refusal": ""}]','{"groups": [{"column": 0, "stage": "prepare", "changes": 3, "switches": 1}, {"column": 1, "stage": "redirect", "changes": 3, "switches": 1}], "waits": [[0, 1, false]]}','{"properties": [{"name": "no loops", "text": "no loops", "holds": true, "counterexample": null, "traffic": [], "more": false, "warnings": [], "standing": "holds", "was_broken": false, "carried": true, "why": "each packet takes its whole old or its whole new path"}], "reach": [{"kind": "moves", "traffic": [{"entries": ["h1"], "matches": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "more": false, "entry": "s1:1", "packet": "tcp,nw_src=10.0.1.1,nw_dst=10.0.2.1,tp_src=49152,tp_dst=80"}], "more_groups": 0, "at_hosts": true}, {"kind": "gains", "traffic": [{"entries": ["s2:any"], "matches": ["ip,nw_src=10.0.1.1,nw_dst=10.0.2.1", "ip,nw_src=10.0.1.2,nw_dst=10.0.2.2", "ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"], "more": false, "entry": "s2:any", "packet": "tcp,nw_src=10.0.1.1,nw_dst=10.0.2.1,tp_src=49152,tp_dst=80"}], "more_groups": 0, "at_hosts": false}], "warnings": [], "limits": [], "unmodelled_changes": []}');
CREATE TABLE "updates_step" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "number" integer unsigned NOT NULL CHECK ("number" >= 0), "kind" varchar(20) NOT NULL, "stage" varchar(20) NOT NULL, "switch" varchar(64) NOT NULL, "rule" text NOT NULL, "seconds" real NULL, "after" text NOT NULL CHECK ((JSON_VALID("after") OR "after" IS NULL)), "plan_id" bigint NOT NULL REFERENCES "updates_plan" ("update_id") DEFERRABLE INITIALLY DEFERRED, "terms" text NULL CHECK ((JSON_VALID("terms") OR "terms" IS NULL)), "group" integer unsigned NULL CHECK ("group" >= 0), CONSTRAINT "one_step" UNIQUE ("plan_id", "number"));
INSERT INTO "updates_step" VALUES(1,1,'add','prepare','s3','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1',NULL,'[]',1,NULL,0);
INSERT INTO "updates_step" VALUES(2,2,'add','prepare','s3','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1',NULL,'[]',1,NULL,0);
INSERT INTO "updates_step" VALUES(3,3,'add','prepare','s3','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1',NULL,'[]',1,NULL,0);
INSERT INTO "updates_step" VALUES(4,4,'add','redirect','s1','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[1]',1,NULL,1);
INSERT INTO "updates_step" VALUES(5,5,'add','redirect','s1','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[2]',1,NULL,1);
INSERT INTO "updates_step" VALUES(6,6,'add','redirect','s1','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[3]',1,NULL,1);
INSERT INTO "updates_step" VALUES(7,1,'add','guard','s1','cookie=0xc07e000000000005,priority=187,dl_vlan=4094,actions=drop',NULL,'[]',2,NULL,0);
INSERT INTO "updates_step" VALUES(8,2,'add','guard','s2','cookie=0xc07e000000000005,priority=187,dl_vlan=4094,actions=drop',NULL,'[]',2,NULL,0);
INSERT INTO "updates_step" VALUES(9,3,'add','guard','s3','cookie=0xc07e000000000005,priority=101,dl_vlan=4094,actions=drop',NULL,'[]',2,NULL,0);
INSERT INTO "updates_step" VALUES(10,4,'delay','guard','','',0.25,'[1, 2, 3]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(11,5,'add','copy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[4]',2,NULL,1);
INSERT INTO "updates_step" VALUES(12,6,'add','copy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[4]',2,NULL,1);
INSERT INTO "updates_step" VALUES(13,7,'add','copy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[4]',2,NULL,1);
INSERT INTO "updates_step" VALUES(14,8,'add','copy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=pop_vlan,output:1',NULL,'[4]',2,NULL,1);
INSERT INTO "updates_step" VALUES(15,9,'add','copy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=pop_vlan,output:1',NULL,'[4]',2,NULL,1);
INSERT INTO "updates_step" VALUES(16,10,'add','copy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=pop_vlan,output:1',NULL,'[4]',2,NULL,1);
INSERT INTO "updates_step" VALUES(17,11,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(18,12,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(19,13,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(20,14,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(21,15,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(22,16,'add','copy','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(23,17,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(24,18,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(25,19,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(26,20,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(27,21,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(28,22,'add','copy','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[]',2,NULL,1);
INSERT INTO "updates_step" VALUES(29,23,'all','copy','','',NULL,'[1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(30,24,'add','hold','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[23]',2,NULL,2);
INSERT INTO "updates_step" VALUES(31,25,'add','hold','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[23]',2,NULL,2);
INSERT INTO "updates_step" VALUES(32,26,'add','hold','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[23]',2,NULL,2);
INSERT INTO "updates_step" VALUES(33,27,'add','hold','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[23]',2,NULL,2);
INSERT INTO "updates_step" VALUES(34,28,'add','hold','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[23]',2,NULL,2);
INSERT INTO "updates_step" VALUES(35,29,'add','hold','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[23]',2,NULL,2);
INSERT INTO "updates_step" VALUES(36,30,'all','hold','','',NULL,'[24, 25, 26, 27, 28, 29]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(37,31,'modify','open','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[30]',2,NULL,3);
INSERT INTO "updates_step" VALUES(38,32,'modify','open','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[30]',2,NULL,3);
INSERT INTO "updates_step" VALUES(39,33,'modify','open','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[30]',2,NULL,3);
INSERT INTO "updates_step" VALUES(40,34,'all','open','','',NULL,'[31, 32, 33]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(41,35,'migrate','migrate','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[34]',2,'{"mechanism": "sard", "heartbeat": 1.0, "budget": 128, "split": "auto", "period": null, "listed": null, "old": "cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3", "arrivals": []}',4);
INSERT INTO "updates_step" VALUES(42,36,'migrate','migrate','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[34]',2,'{"mechanism": "sard", "heartbeat": 1.0, "budget": 128, "split": "auto", "period": null, "listed": null, "old": "cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3", "arrivals": []}',4);
INSERT INTO "updates_step" VALUES(43,37,'migrate','migrate','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[34]',2,'{"mechanism": "sard", "heartbeat": 1.0, "budget": 128, "split": "auto", "period": null, "listed": null, "old": "cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3", "arrivals": []}',4);
INSERT INTO "updates_step" VALUES(44,38,'all','migrate','','',NULL,'[35, 36, 37]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(45,39,'add','stamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL,5);
INSERT INTO "updates_step" VALUES(46,40,'add','stamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL,5);
INSERT INTO "updates_step" VALUES(47,41,'add','stamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL,5);
INSERT INTO "updates_step" VALUES(48,42,'add','stamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL,5);
INSERT INTO "updates_step" VALUES(49,43,'add','stamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL,5);
INSERT INTO "updates_step" VALUES(50,44,'add','stamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[38]',2,NULL,5);
INSERT INTO "updates_step" VALUES(51,45,'all','stamp','','',NULL,'[39, 40, 41, 42, 43, 44]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(52,46,'delete','stamp','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[45]',2,NULL,6);
INSERT INTO "updates_step" VALUES(53,47,'delete','stamp','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[45]',2,NULL,6);
INSERT INTO "updates_step" VALUES(54,48,'delete','stamp','s1','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[45]',2,NULL,6);
INSERT INTO "updates_step" VALUES(55,49,'delete','stamp','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[45]',2,NULL,6);
INSERT INTO "updates_step" VALUES(56,50,'delete','stamp','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[45]',2,NULL,6);
INSERT INTO "updates_step" VALUES(57,51,'delete','stamp','s2','cookie=0xc07e000100000000,priority=102,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[45]',2,NULL,6);
INSERT INTO "updates_step" VALUES(58,52,'delay','stamp','','',0.25,'[46, 47, 48, 49, 50, 51]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(59,53,'modify','rewrite','s1','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(60,54,'modify','rewrite','s1','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(61,55,'modify','rewrite','s1','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(62,56,'add','rewrite','s2','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(63,57,'add','rewrite','s2','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(64,58,'add','rewrite','s2','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(65,59,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(66,60,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(67,61,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(68,62,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(69,63,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=3,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(70,64,'delete','rewrite','s1','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(71,65,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(72,66,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=drop',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(73,67,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(74,68,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=drop',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(75,69,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=2,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(76,70,'delete','rewrite','s2','cookie=0xc07e000000000002,priority=186,ip,in_port=1,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=drop',NULL,'[52]',2,NULL,7);
INSERT INTO "updates_step" VALUES(77,71,'all','unstamp','','',NULL,'[52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(78,72,'delete','unstamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL,8);
INSERT INTO "updates_step" VALUES(79,73,'delete','unstamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL,8);
INSERT INTO "updates_step" VALUES(80,74,'delete','unstamp','s1','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL,8);
INSERT INTO "updates_step" VALUES(81,75,'delete','unstamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL,8);
INSERT INTO "updates_step" VALUES(82,76,'delete','unstamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL,8);
INSERT INTO "updates_step" VALUES(83,77,'delete','unstamp','s2','cookie=0xc07e000000000002,priority=101,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=push_vlan:0x8100,set_field:8190->vlan_vid,output:2',NULL,'[71]',2,NULL,8);
INSERT INTO "updates_step" VALUES(84,78,'delay','unstamp','','',0.25,'[72, 73, 74, 75, 76, 77]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(85,79,'delete','uncopy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[78]',2,NULL,9);
INSERT INTO "updates_step" VALUES(86,80,'delete','uncopy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[78]',2,NULL,9);
INSERT INTO "updates_step" VALUES(87,81,'delete','uncopy','s2','cookie=0xc07e000000000004,priority=188,ip,dl_vlan=4094,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[78]',2,NULL,9);
INSERT INTO "updates_step" VALUES(88,82,'delete','uncopy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=pop_vlan,output:1',NULL,'[78]',2,NULL,9);
INSERT INTO "updates_step" VALUES(89,83,'delete','uncopy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=pop_vlan,output:1',NULL,'[78]',2,NULL,9);
INSERT INTO "updates_step" VALUES(90,84,'delete','uncopy','s3','cookie=0xc07e000000000004,priority=102,ip,dl_vlan=4094,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=pop_vlan,output:1',NULL,'[78]',2,NULL,9);
INSERT INTO "updates_step" VALUES(91,85,'all','uncopy','','',NULL,'[53, 54, 55, 56, 57, 58, 78, 79, 80, 81, 82, 83, 84]',2,NULL,NULL);
INSERT INTO "updates_step" VALUES(92,86,'delete','uncopy','s1','cookie=0xc07e000000000005,priority=187,dl_vlan=4094,actions=drop',NULL,'[85]',2,NULL,10);
INSERT INTO "updates_step" VALUES(93,87,'delete','uncopy','s2','cookie=0xc07e000000000005,priority=187,dl_vlan=4094,actions=drop',NULL,'[85]',2,NULL,10);
INSERT INTO "updates_step" VALUES(94,88,'delete','uncopy','s3','cookie=0xc07e000000000005,priority=101,dl_vlan=4094,actions=drop',NULL,'[85]',2,NULL,10);
INSERT INTO "updates_step" VALUES(95,1,'modify','redirect','s1','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3',NULL,'[]',3,NULL,0);
INSERT INTO "updates_step" VALUES(96,2,'modify','redirect','s1','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:3',NULL,'[]',3,NULL,0);
INSERT INTO "updates_step" VALUES(97,3,'modify','redirect','s1','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:3',NULL,'[]',3,NULL,0);
INSERT INTO "updates_step" VALUES(98,4,'delay','redirect','','',0.25,'[1]',3,NULL,NULL);
INSERT INTO "updates_step" VALUES(99,5,'delay','redirect','','',0.25,'[2]',3,NULL,NULL);
INSERT INTO "updates_step" VALUES(100,6,'delay','redirect','','',0.25,'[3]',3,NULL,NULL);
INSERT INTO "updates_step" VALUES(101,7,'delete','clean','s2','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[4]',3,NULL,1);
INSERT INTO "updates_step" VALUES(102,8,'delete','clean','s2','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[5]',3,NULL,1);
INSERT INTO "updates_step" VALUES(103,9,'delete','clean','s2','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[6]',3,NULL,1);
INSERT INTO "updates_step" VALUES(104,1,'add','prepare','s2','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[]',4,NULL,0);
INSERT INTO "updates_step" VALUES(105,2,'add','prepare','s2','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[]',4,NULL,0);
INSERT INTO "updates_step" VALUES(106,3,'add','prepare','s2','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[]',4,NULL,0);
INSERT INTO "updates_step" VALUES(107,4,'modify','redirect','s1','priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2',NULL,'[1]',4,NULL,1);
INSERT INTO "updates_step" VALUES(108,5,'modify','redirect','s1','priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2',NULL,'[2]',4,NULL,1);
INSERT INTO "updates_step" VALUES(109,6,'modify','redirect','s1','priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2',NULL,'[3]',4,NULL,1);
CREATE TABLE "updates_update" ("id" integer NOT NULL PRIMARY KEY AUTOINCREMENT, "consistency" varchar(20) NOT NULL, "technique" varchar(20) NOT NULL, "state" varchar(20) NOT NULL, "reason" text NOT NULL, "bad_input" bool NOT NULL, "author" varchar(150) NOT NULL, "decided_by" varchar(150) NOT NULL, "created_at" datetime NOT NULL, "decided_at" datetime NULL, "finished_at" datetime NULL, "revision" integer unsigned NOT NULL CHECK ("revision" >= 0), "lease_until" datetime NULL, "fence" integer unsigned NOT NULL CHECK ("fence" >= 0), "configuration_id" bigint NOT NULL UNIQUE REFERENCES "updates_configuration" ("id") DEFERRABLE INITIALLY DEFERRED, "alerts" text NOT NULL, "mechanism" varchar(20) NOT NULL, "stop_requested" bool NOT NULL, "wants_comparison" bool NOT NULL, "abort_requested" bool NOT NULL, "not_after" datetime NULL, "not_before" datetime NULL, "note" text NOT NULL, "on_failure" varchar(20) NOT NULL, "override_reason" text NOT NULL, "plannings" integer unsigned NOT NULL CHECK ("plannings" >= 0), "backs_out_id" bigint NULL REFERENCES "updates_update" ("id") DEFERRABLE INITIALLY DEFERRED, "started_at" datetime NULL);
INSERT INTO "updates_update" VALUES(1,'per-packet','auto','done','',0,'operator (terminal)','operator (terminal)','2026-12-21 10:00:18.825796','2026-12-21 10:00:19.315969','2026-12-21 10:00:21.874155',12,'2026-12-21 10:00:26.874163',1,1,'','auto',0,0,0,NULL,NULL,'Première mise en service','back-out','',1,NULL,NULL);
INSERT INTO "updates_update" VALUES(2,'per-flow','auto','done','',0,'operator (terminal)','operator (terminal)','2026-12-21 10:00:27.995324','2026-12-21 10:00:28.315761','2026-12-21 10:00:43.151915',63,'2026-12-21 10:00:48.151923',1,2,'','auto',0,0,0,NULL,NULL,'','back-out','',1,NULL,NULL);
INSERT INTO "updates_update" VALUES(3,'per-packet','auto','done','',0,'operator (terminal)','operator (terminal)','2026-12-21 10:00:44.569710','2026-12-21 10:00:44.953651','2026-12-21 10:00:45.597434',11,'2026-12-21 10:00:50.597443',1,3,'','auto',0,0,0,NULL,NULL,'Roll back to update 1.','back-out','',1,NULL,NULL);
INSERT INTO "updates_update" VALUES(4,'per-packet','auto','planned','',0,'operator (terminal)','','2026-12-21 10:00:46.848615',NULL,NULL,1,'2026-12-21 10:00:51.896838',0,4,'','auto',0,1,0,NULL,NULL,'','hold','',1,NULL,NULL);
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
CREATE INDEX "access_token_user_id_af6c3173" ON "access_token" ("user_id");
CREATE INDEX "api_delivery_due_at_16f8bb3e" ON "api_delivery" ("due_at");
CREATE INDEX "audit_event_at_51e4e402" ON "audit_event" ("at");
CREATE INDEX "audit_event_subject_e227d914" ON "audit_event" ("subject");
CREATE TRIGGER audit_no_update BEFORE update ON audit_event BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END;
CREATE TRIGGER audit_no_delete BEFORE delete ON audit_event BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END;
CREATE INDEX "updates_difference_plan_id_76073254" ON "updates_difference" ("plan_id");
CREATE INDEX "updates_ack_update_id_08d74b9e" ON "updates_ack" ("update_id");
CREATE INDEX "ack_news" ON "updates_ack" ("update_id", "revision");
CREATE INDEX "updates_step_plan_id_2e9042b6" ON "updates_step" ("plan_id");
CREATE INDEX "profiles_profile_dpid_63cbd9c3" ON "profiles_profile" ("dpid");
CREATE INDEX "profiles_profile_profiling_id_cd7d28d9" ON "profiles_profile" ("profiling_id");
CREATE INDEX "django_session_expire_date_a5c62663" ON "django_session" ("expire_date");
CREATE INDEX "updates_plan_base_id_c6aa010a" ON "updates_plan" ("base_id");
CREATE UNIQUE INDEX "one_update_at_a_time" ON "updates_update" ((1)) WHERE "state" IN ('approved', 'running');
CREATE INDEX "updates_update_backs_out_id_770f9c22" ON "updates_update" ("backs_out_id");
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('django_migrations',28);
INSERT INTO "sqlite_sequence" VALUES('django_content_type',21);
INSERT INTO "sqlite_sequence" VALUES('auth_permission',84);
INSERT INTO "sqlite_sequence" VALUES('auth_group',0);
INSERT INTO "sqlite_sequence" VALUES('auth_user',4);
INSERT INTO "sqlite_sequence" VALUES('updates_ack',283);
INSERT INTO "sqlite_sequence" VALUES('updates_step',109);
INSERT INTO "sqlite_sequence" VALUES('updates_configuration',4);
INSERT INTO "sqlite_sequence" VALUES('updates_update',4);
INSERT INTO "sqlite_sequence" VALUES('audit_event',20);
INSERT INTO "sqlite_sequence" VALUES('access_token',2);
INSERT INTO "sqlite_sequence" VALUES('updates_difference',24);
INSERT INTO "sqlite_sequence" VALUES('network_survey',1);
INSERT INTO "sqlite_sequence" VALUES('profiles_profiling',1);
INSERT INTO "sqlite_sequence" VALUES('profiles_profile',1);
COMMIT;
