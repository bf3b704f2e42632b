CREATE TABLE IF NOT EXISTS "token_action" (
  key TEXT COLLATE "C" NOT NULL PRIMARY KEY,
  format BIGINT NOT NULL,
  prefix TEXT NOT NULL,
  handle TEXT NOT NULL,
  tries BIGINT CHECK (tries >= 0), -- NULL: unlimited
  created_at BIGINT NOT NULL, -- times are milliseconds since 1970
  expires_at BIGINT,
  consumed_at BIGINT,
  revoked_at BIGINT,
  retention BIGINT NOT NULL,
  forget_at BIGINT,
  scope TEXT,
  purpose TEXT,
  subject TEXT,
  resource TEXT,
  rank BIGINT,
  payload TEXT NOT NULL
);

CREATE INDEX IF NOT EXISTS "token_action_forget" ON "token_action" (prefix, forget_at)
  WHERE forget_at IS NOT NULL;

CREATE INDEX IF NOT EXISTS "token_action_subject" ON "token_action" (subject, scope, COALESCE(expires_at, 9007199254740991), key)
  WHERE subject IS NOT NULL AND revoked_at IS NULL;

CREATE INDEX IF NOT EXISTS "token_action_resource" ON "token_action" (resource, scope, COALESCE(expires_at, 9007199254740991), key)
  WHERE resource IS NOT NULL AND revoked_at IS NULL;

CREATE INDEX IF NOT EXISTS "token_action_pair" ON "token_action" (subject, resource, scope, COALESCE(expires_at, 9007199254740991), key)
  WHERE subject IS NOT NULL AND resource IS NOT NULL AND revoked_at IS NULL;

CREATE TABLE IF NOT EXISTS "token_action_actors" (
  key TEXT COLLATE "C" NOT NULL REFERENCES "token_action" ON DELETE CASCADE,
  actor TEXT NOT NULL,
  PRIMARY KEY (key, actor)
);

CREATE TABLE IF NOT EXISTS "token_action_schema" (version BIGINT NOT NULL PRIMARY KEY);

INSERT INTO "token_action_schema" SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM "token_action_schema");

INSERT INTO token_action VALUES ('token-action:#zOsmP7OosCb-wEUugVZG1ocMRHDz_TTPWXSC5FO4DMM', '1', 'token-action', 'pw1zmxk7qa10001d', NULL, '1798761600000', NULL, NULL, NULL, '86400000', NULL, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:hashed/#Y6hUdhvj_XMol5O7b9iVQG38UnCXVZQ_rPwf7EiO8AM', '1', 'token-action', 'pw1zmxk7qa10001e', '1', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:#15Yv3uWVNLt1ph6uE00NXb5-JH2aOx9HIrvkKrl3lPg/#sbn_C0te9ixI1kKGyUYf4lSUgsi7z2p-6axKv1HMe9s', '1', 'token-action', 'pw1zmxk7qa10001f', '1', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACKS9N3V67J36664J7J9PQG', '1', 'token-action', 'pw1zmxk7qa10001g', '1', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', 'token-action:', NULL, 'user:1', 'party:420', '1', '');
INSERT INTO token_action VALUES ('token-action:01MACKS9KK8BNYNXEPT2SCJWGC', '1', 'token-action', 'pw1zmxk7qa10001c', '2', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', NULL, NULL, NULL, NULL, NULL, '{"text":"tab\t\"quote\" Zoë 🎉","list":[1.5,-0,null,true,{"$":"undefined","v":0},{"$":"Number","v":"NaN"},[]],"$$own":{"$$":"Date"},"at":{"$":"Date","v":86400000},"big":{"$":"BigInt","v":"1180591620717411303424"},"map":{"$":"Map","v":[["a",{"$":"Set","v":[1]}]]},"bytes":{"$":"Uint8Array","v":"AP8="},"buffer":{"$":"Buffer","v":"AQI="},"party":{"$":"Ref","v":["party",420]}}');
INSERT INTO token_action VALUES ('token-action:01MACKS9N7XH53J65WC5R7RMGW', '1', 'token-action', 'pw1zmxk7qa10001h', '2', '1798761600000', '1798765200000', NULL, NULL, '86400000', '1798851600000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACKS9N8DXGNP13KSFBAJ7PC', '1', 'token-action', 'pw1zmxk7qa10001i', '0', '1798761600000', '1798765200000', '1798761600000', NULL, '86400000', '1798848000000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACKS9N9FJRP4A6M9RSV4859', '1', 'token-action', 'pw1zmxk7qa10001j', '1', '1798761600000', '1798765200000', NULL, '1798761600000', '86400000', '1798848000000', NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:auth!api/#ZmzS2ZC2Angqqg5DZ-AoH_Mnxefcwu4UWBAuaNkzsNU', '1', 'token-action', 'pw1zmxk7qa10001r', '1', '1798761600000', NULL, NULL, NULL, '86400000', NULL, 'token-action:auth', 'api', 'client:billing', NULL, '0', '{"party":"client:billing","name":null,"abilities":[],"login":null}');
INSERT INTO token_action VALUES ('token-action:auth-logins!handover/#AQpc29fYQJ73P9joAbcu7wcW0VZCSqB0sT6c8XOOMUI', '1', 'token-action', 'pw1zmxk7qa10001n', '1', '1798761600000', '1798761610000', NULL, NULL, '0', '1798761610000', NULL, NULL, NULL, NULL, NULL, '{"$":"Buffer","v":"yLOkmWeJRsPUogHfETtCT4iax419t75HwZVI+dtYiTpau6LPvGHsyrBsxSQCKni7TBtaFIJO6f9xMSSR7pmSXV6XoigVcf0UwINYmry03rCJyL8t6z8r3GjeTMsJENH11DE6MkGoFJKmcczfXZ7GCR2ZKckDNf0FHanlyZZyVOun4fUmTnrYzclSEWL7a/mms6KZeawTP47vh8AzvPCGVS5p8rvGID9Str0tAczUeYZsjb5JOIYHVbxN8CfnnTPK0HmkhgYk63q9YKzgIGc17K+wVT0RmSWJJdnlSEzIjUovYbPPnrjxNZyop7rvQH15wiPYsaiZnwFeF7RR9vs99JM+"}');
INSERT INTO token_action VALUES ('token-action:auth!refresh/#AQpc29fYQJ73P9joAbcu7wcW0VZCSqB0sT6c8XOOMUI', '1', 'token-action', 'pw1zmxk7qa10001l', '0', '1798761600000', '1799366400000', '1798761600000', '1798761600000', '604870000', '1799366470000', 'token-action:auth', 'refresh', 'user:1', '8XD57RT2RTGZSC8SZ12V', '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"8XD57RT2RTGZSC8SZ12V","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:auth!access/#tZT0f4p9Ku73bpvHT08QbIOG-sfowcw6zacXeVH6NmQ', '1', 'token-action', 'pw1zmxk7qa10001m', '1', '1798761600000', '1798762200000', NULL, '1798761600000', '670000', '1798762270000', 'token-action:auth', 'access', 'user:1', '8XD57RT2RTGZSC8SZ12V', '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"8XD57RT2RTGZSC8SZ12V","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:auth!refresh/#hLB6JuIt75apO9vnI8E0fo0OQTFJs87YQzkrk1lX6Yk', '1', 'token-action', 'pw1zmxk7qa10001o', '1', '1798761600000', '1799366400000', NULL, NULL, '604870000', '1799971270000', 'token-action:auth', 'refresh', 'user:1', '8XD57RT2RTGZSC8SZ12V', '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"8XD57RT2RTGZSC8SZ12V","startedAt":1798761600000,"generation":1}}');
INSERT INTO token_action VALUES ('token-action:auth!access/#v3eOU8-9_v7a87vm-p11cox7wjYbFxdO8fd1_nx-7pQ', '1', 'token-action', 'pw1zmxk7qa10001p', '1', '1798761600000', '1798762200000', NULL, NULL, '670000', '1798762870000', 'token-action:auth', 'access', 'user:1', '8XD57RT2RTGZSC8SZ12V', '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"8XD57RT2RTGZSC8SZ12V","startedAt":1798761600000,"generation":1}}');
INSERT INTO token_action VALUES ('token-action:auth-logins!login/#r4FLtDARg-qqFHaBhzaXTNId4yMS1CI65jvIxoS1rWI', '1', 'token-action', 'pw1zmxk7qa10001k', '1', '1798761600000', '1799366400000', NULL, NULL, '86400000', '1799452800000', 'token-action:auth-logins', 'login', 'user:1', NULL, '0', '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"8XD57RT2RTGZSC8SZ12V","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:cancellation/#dXWtJ2eQfqQj9Qk7ruxxWatfZYwchp5CdKHp__QWlrw', '1', 'token-action', 'pw1zmxk7qa10001q', '1', '1798761600000', '1799366400000', NULL, NULL, '604800000', '1799971200000', 'token-action:', 'cancellation', 'user:2', 'booking:7', '1', '{"cancellable":"booking:7","tokenable":"user:2"}');
INSERT INTO token_action_actors VALUES ('token-action:01MACKS9N7XH53J65WC5R7RMGW', 'user:1');
INSERT INTO token_action_actors VALUES ('token-action:auth!refresh/#AQpc29fYQJ73P9joAbcu7wcW0VZCSqB0sT6c8XOOMUI', 'HRQQ9WJ46HS20NEAZ7C6');
