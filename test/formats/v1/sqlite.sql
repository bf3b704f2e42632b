CREATE TABLE IF NOT EXISTS "token_action" (
  key TEXT NOT NULL PRIMARY KEY,
  format INTEGER NOT NULL,
  prefix TEXT NOT NULL,
  handle TEXT NOT NULL,
  tries INTEGER CHECK (tries >= 0), -- NULL: unlimited
  created_at INTEGER NOT NULL, -- times are milliseconds since 1970
  expires_at INTEGER,
  consumed_at INTEGER,
  revoked_at INTEGER,
  retention INTEGER NOT NULL,
  forget_at INTEGER,
  scope TEXT,
  purpose TEXT,
  subject TEXT,
  resource TEXT,
  rank INTEGER,
  payload TEXT NOT NULL
) STRICT, WITHOUT ROWID;

CREATE INDEX IF NOT EXISTS "token_action_forget" ON "token_action" (prefix, forget_at)
  WHERE forget_at IS NOT NULL;

CREATE INDEX IF NOT EXISTS "token_action_subject" ON "token_action" (subject, scope, COALESCE(expires_at, 9007199254740991), key)
  WHERE subject IS NOT NULL AND revoked_at IS NULL;

CREATE INDEX IF NOT EXISTS "token_action_resource" ON "token_action" (resource, scope, COALESCE(expires_at, 9007199254740991), key)
  WHERE resource IS NOT NULL AND revoked_at IS NULL;

CREATE INDEX IF NOT EXISTS "token_action_pair" ON "token_action" (subject, resource, scope, COALESCE(expires_at, 9007199254740991), key)
  WHERE subject IS NOT NULL AND resource IS NOT NULL AND revoked_at IS NULL;

CREATE TABLE IF NOT EXISTS "token_action_actors" (
  key TEXT NOT NULL,
  actor TEXT NOT NULL,
  PRIMARY KEY (key, actor)
) STRICT, WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS "token_action_schema" (version INTEGER NOT NULL PRIMARY KEY);

INSERT INTO "token_action_schema" SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM "token_action_schema");

CREATE TRIGGER IF NOT EXISTS "token_action_cleanup" AFTER DELETE ON "token_action"
  BEGIN DELETE FROM "token_action_actors" WHERE key = OLD.key; END;

INSERT INTO token_action VALUES ('token-action:#15Yv3uWVNLt1ph6uE00NXb5-JH2aOx9HIrvkKrl3lPg/#vJUfv5Evzw9TcLWYGS1LiXx9yeIcdr0lL1rt73MknbM', 1, 'token-action', 'pw1zmxk7qa10000z', 1, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:#zOsmP7OosCb-wEUugVZG1ocMRHDz_TTPWXSC5FO4DMM', 1, 'token-action', 'pw1zmxk7qa10000x', NULL, 1798761600000, NULL, NULL, NULL, 86400000, NULL, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACKS8S9V3VWT0KJNV2A2573', 1, 'token-action', 'pw1zmxk7qa10000w', 2, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, NULL, NULL, NULL, NULL, NULL, '{"text":"tab\t\"quote\" Zoë 🎉","list":[1.5,-0,null,true,{"$":"undefined","v":0},{"$":"Number","v":"NaN"},[]],"$$own":{"$$":"Date"},"at":{"$":"Date","v":86400000},"big":{"$":"BigInt","v":"1180591620717411303424"},"map":{"$":"Map","v":[["a",{"$":"Set","v":[1]}]]},"bytes":{"$":"Uint8Array","v":"AP8="},"buffer":{"$":"Buffer","v":"AQI="},"party":{"$":"Ref","v":["party",420]}}');
INSERT INTO token_action VALUES ('token-action:01MACKS8SJN8PZH1RTE99AMXA9', 1, 'token-action', 'pw1zmxk7qa100010', 1, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, 'token-action:', NULL, 'user:1', 'party:420', 1, '');
INSERT INTO token_action VALUES ('token-action:01MACKS8SME2HNG4MG22Z5JXE2', 1, 'token-action', 'pw1zmxk7qa100011', 2, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACKS8SN896PJ0391ECGGS1F', 1, 'token-action', 'pw1zmxk7qa100012', 0, 1798761600000, 1798765200000, 1798761600000, NULL, 86400000, 1798848000000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACKS8SPD1JY2CCTV2VSHG8W', 1, 'token-action', 'pw1zmxk7qa100013', 1, 1798761600000, 1798765200000, NULL, 1798761600000, 86400000, 1798848000000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:auth!access/#n5ZmqEnKoVAPlK1oeDr-6oA3mlWa06o81_emonZBnSg', 1, 'token-action', 'pw1zmxk7qa100016', 1, 1798761600000, 1798762200000, NULL, 1798761600000, 670000, 1798762270000, 'token-action:auth', 'access', 'user:1', '80WM00SZYV78W1ZZD84Q', 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"80WM00SZYV78W1ZZD84Q","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:auth!access/#nFOFe333v1-h6LutZV5p5atZen5paHaygbdG9_agSwY', 1, 'token-action', 'pw1zmxk7qa100019', 1, 1798761600000, 1798762200000, NULL, NULL, 670000, 1798762870000, 'token-action:auth', 'access', 'user:1', '80WM00SZYV78W1ZZD84Q', 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"80WM00SZYV78W1ZZD84Q","startedAt":1798761600000,"generation":1}}');
INSERT INTO token_action VALUES ('token-action:auth!api/#nOfgcEtI3qkdpfkvNvUnt4gzwTZr3Wn_6HWs8g9sQfc', 1, 'token-action', 'pw1zmxk7qa10001b', 1, 1798761600000, NULL, NULL, NULL, 86400000, NULL, 'token-action:auth', 'api', 'client:billing', NULL, 0, '{"party":"client:billing","name":null,"abilities":[],"login":null}');
INSERT INTO token_action VALUES ('token-action:auth!refresh/#G7L26KnLI2nsSRchKDKdH04V-nSHBlwGq9qJKxG8ZQA', 1, 'token-action', 'pw1zmxk7qa100018', 1, 1798761600000, 1799366400000, NULL, NULL, 604870000, 1799971270000, 'token-action:auth', 'refresh', 'user:1', '80WM00SZYV78W1ZZD84Q', 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"80WM00SZYV78W1ZZD84Q","startedAt":1798761600000,"generation":1}}');
INSERT INTO token_action VALUES ('token-action:auth!refresh/#_eNBBt0x-rU4Zm7ybkdcbIdoqEDpqjgpI68oZsyb1_4', 1, 'token-action', 'pw1zmxk7qa100015', 0, 1798761600000, 1799366400000, 1798761600000, 1798761600000, 604870000, 1799366470000, 'token-action:auth', 'refresh', 'user:1', '80WM00SZYV78W1ZZD84Q', 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"80WM00SZYV78W1ZZD84Q","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:auth-logins!handover/#_eNBBt0x-rU4Zm7ybkdcbIdoqEDpqjgpI68oZsyb1_4', 1, 'token-action', 'pw1zmxk7qa100017', 1, 1798761600000, 1798761610000, NULL, NULL, 0, 1798761610000, NULL, NULL, NULL, NULL, NULL, '{"$":"Buffer","v":"6J9yY16Buds8ht/MEvbnkTNImfwEjdeIyJkAMcaMh8z9xWXHLu+LlW3Va1nwYunzJZXGgzOcVtcTVSofSM4+vDHmHy+xU1NRSBONs8OiR0Vd2RHz+SvbmEmyZYwELF70j4wNKCznBYkmsSuaQFiSDie5+5LdN6FyNk6CJDt3HC/JNp0ASQKL/PLrB+Q7KfpzrjvLbGB3NbPyjshTCO4v2TjmuHwDrZe0L4755Z4UOP5A4OirH//kRJHShpdzdm5T63kruM4YwKzM51LfRmlZuyzuZwHkDf6I89wvaYKeQEN7SgrvOpVso5cHV7CMPRxfOsyFful6x8mFQrQXO9CCVF1M"}');
INSERT INTO token_action VALUES ('token-action:auth-logins!login/#jMYVCPMAJEOZH4uCV7U-jgqhi21Aex6wZSi5f6gaSHo', 1, 'token-action', 'pw1zmxk7qa100014', 1, 1798761600000, 1799366400000, NULL, NULL, 86400000, 1799452800000, 'token-action:auth-logins', 'login', 'user:1', NULL, 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"80WM00SZYV78W1ZZD84Q","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:cancellation/#U95AsT79A4LULGcSF3vJdlITs8zDgB_50RflbkYze9I', 1, 'token-action', 'pw1zmxk7qa10001a', 1, 1798761600000, 1799366400000, NULL, NULL, 604800000, 1799971200000, 'token-action:', 'cancellation', 'user:2', 'booking:7', 1, '{"cancellable":"booking:7","tokenable":"user:2"}');
INSERT INTO token_action VALUES ('token-action:hashed/#FBK8SEy5gMLXSa2S_ANd6mNZ3fNhnrh5qOC-haMPqEM', 1, 'token-action', 'pw1zmxk7qa10000y', 1, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action_actors VALUES ('token-action:01MACKS8SME2HNG4MG22Z5JXE2', 'user:1');
INSERT INTO token_action_actors VALUES ('token-action:auth!refresh/#_eNBBt0x-rU4Zm7ybkdcbIdoqEDpqjgpI68oZsyb1_4', '7ZMTZA85R4EDJQ0753FZ');
