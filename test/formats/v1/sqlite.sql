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
  receipt TEXT, -- of a spend that a rollback could undo
  PRIMARY KEY (key, actor)
) STRICT, WITHOUT ROWID;

CREATE TABLE IF NOT EXISTS "token_action_schema" (version INTEGER NOT NULL PRIMARY KEY);

INSERT INTO "token_action_schema" SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM "token_action_schema");

CREATE TRIGGER IF NOT EXISTS "token_action_cleanup" AFTER DELETE ON "token_action"
  BEGIN DELETE FROM "token_action_actors" WHERE key = OLD.key; END;

INSERT INTO token_action VALUES ('token-action:#15Yv3uWVNLt1ph6uE00NXb5-JH2aOx9HIrvkKrl3lPg/#aLj3RkJoVbiiKv-lJd16-KVGkKWpGpPGMHgMM1Vbp3w', 1, 'token-action', 'adany94emt10000z', 1, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:#zOsmP7OosCb-wEUugVZG1ocMRHDz_TTPWXSC5FO4DMM', 1, 'token-action', 'adany94emt10000x', NULL, 1798761600000, NULL, NULL, NULL, 86400000, NULL, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACQGN63SZEBBBJGXEE077HE', 1, 'token-action', 'adany94emt10000w', 2, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, NULL, NULL, NULL, NULL, NULL, '{"text":"tab\t\"quote\" Zoë 🎉","list":[1.5,{"$":"Number","v":"-0"},null,true,{"$":"undefined","v":0},{"$":"Number","v":"NaN"},[]],"$$own":{"$$":"Date"},"at":{"$":"Date","v":86400000},"big":{"$":"BigInt","v":"1180591620717411303424"},"map":{"$":"Map","v":[["a",{"$":"Set","v":[1]}]]},"bytes":{"$":"Uint8Array","v":"AP8="},"buffer":{"$":"Buffer","v":"AQI="},"party":{"$":"Ref","v":["party",420]}}');
INSERT INTO token_action VALUES ('token-action:01MACQGN6C6CAY2ZR2WRCGNVK7', 1, 'token-action', 'adany94emt100010', 1, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, 'token-action:', NULL, 'user:1', 'party:420', 1, '');
INSERT INTO token_action VALUES ('token-action:01MACQGN6F0CCHMTS7Y3VE5W3D', 1, 'token-action', 'adany94emt100011', 2, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACQGN6GXV0NK3Y08G4XE27F', 1, 'token-action', 'adany94emt100012', 0, 1798761600000, 1798765200000, 1798761600000, NULL, 86400000, 1798848000000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:01MACQGN6HY7R8EZMY4KMAW29W', 1, 'token-action', 'adany94emt100013', 1, 1798761600000, 1798765200000, NULL, 1798761600000, 86400000, 1798848000000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action VALUES ('token-action:auth!access/#nxzsPYZFSEUHEYQazWIhZb9Kr_WJc-_nXEPquS23QM4', 1, 'token-action', 'adany94emt100016', 1, 1798761600000, 1798762200000, NULL, 1798761600000, 670000, 1798762270000, 'token-action:auth', 'access', 'user:1', 'EZW4D8D5QVM5QQAEGG48', 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"EZW4D8D5QVM5QQAEGG48","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:auth!access/#us9Y1TjvIeyhWSzDg0g1BkgNOV-P_hiqQsRv5l8DMfc', 1, 'token-action', 'adany94emt100019', 1, 1798761600000, 1798762200000, NULL, NULL, 670000, 1798762870000, 'token-action:auth', 'access', 'user:1', 'EZW4D8D5QVM5QQAEGG48', 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"EZW4D8D5QVM5QQAEGG48","startedAt":1798761600000,"generation":1}}');
INSERT INTO token_action VALUES ('token-action:auth!api/#VOVdQOC-T8ZI0ceKI3knVp-IwJobvLkk3az9UAAu1eA', 1, 'token-action', 'adany94emt10001b', 1, 1798761600000, NULL, NULL, NULL, 86400000, NULL, 'token-action:auth', 'api', 'client:billing', NULL, 0, '{"party":"client:billing","name":null,"abilities":[],"login":null}');
INSERT INTO token_action VALUES ('token-action:auth!refresh/#9lKB_NbKCDFLUASbXjohwar1x1z87LAgaOI1kBeCMHw', 1, 'token-action', 'adany94emt100015', 0, 1798761600000, 1799366400000, 1798761600000, 1798761600000, 604870000, 1799366470000, 'token-action:auth', 'refresh', 'user:1', 'EZW4D8D5QVM5QQAEGG48', 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"EZW4D8D5QVM5QQAEGG48","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:auth!refresh/#WOKx47WkFxa8u-0RRtsfaXH2EXX_4ogoKf8eoVIoQD0', 1, 'token-action', 'adany94emt100018', 1, 1798761600000, 1799366400000, NULL, NULL, 604870000, 1799971270000, 'token-action:auth', 'refresh', 'user:1', 'EZW4D8D5QVM5QQAEGG48', 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"EZW4D8D5QVM5QQAEGG48","startedAt":1798761600000,"generation":1}}');
INSERT INTO token_action VALUES ('token-action:auth-logins!handover/#9lKB_NbKCDFLUASbXjohwar1x1z87LAgaOI1kBeCMHw', 1, 'token-action', 'adany94emt100017', 1, 1798761600000, 1798761610000, NULL, NULL, 0, 1798761610000, NULL, NULL, NULL, NULL, NULL, '{"$":"Buffer","v":"tNATShh5Kof30EMJ2CvLwEDfW3LpUbrLaSrmeqdqZJ8oY25sBZCulZNWIUQ1+rhn79aA3xCObhlZB1R/1EqVn/zLZfiNsRBMq+0L8hhEXRv0GD42CoxUFYzzTKQMnBe8YX0+gVLfGB68ZffmymXAMX7RZ3n4hYLa49vvp7dGFvuGjWf8nJNx8HYhZHwuUte2MOst3L4Ev9y/C9vtkiNyv8OMMa0OXyA0DThNdRIefmjVMD61U7hU+Pp+H0Dplz+diJrP/gUFKaWxlUcoLm2YFg23bzG5GpVDiHJDUjYCCYi5RL03mOX4tBHyenUMipClssBj3+yjG2CYcyf58Lb5w/gm"}');
INSERT INTO token_action VALUES ('token-action:auth-logins!login/#pPFp77gcvOifqPFHhT7WzKL-M8UpJjKIm9BsqJCPbLc', 1, 'token-action', 'adany94emt100014', 1, 1798761600000, 1799366400000, NULL, NULL, 86400000, 1799452800000, 'token-action:auth-logins', 'login', 'user:1', NULL, 0, '{"party":"user:1","name":"laptop","abilities":["posts:read"],"login":{"group":"EZW4D8D5QVM5QQAEGG48","startedAt":1798761600000,"generation":0}}');
INSERT INTO token_action VALUES ('token-action:cancellation/#L7zcZLNt6kodw62YAaUKSUkHtG_ibYdJhnPSNeYs2xU', 1, 'token-action', 'adany94emt10001a', 1, 1798761600000, 1799366400000, NULL, NULL, 604800000, 1799971200000, 'token-action:', 'cancellation', 'user:2', 'booking:7', 1, '{"cancellable":"booking:7","tokenable":"user:2"}');
INSERT INTO token_action VALUES ('token-action:hashed/#BImIXGlx5BlmB9Lt8VFKq_MNzyM0U7lkZx6wwzJzo3k', 1, 'token-action', 'adany94emt10000y', 1, 1798761600000, 1798765200000, NULL, NULL, 86400000, 1798851600000, NULL, NULL, NULL, NULL, NULL, '');
INSERT INTO token_action_actors VALUES ('token-action:01MACQGN63SZEBBBJGXEE077HE', 'b50d2318-6871-4b58-8f1a-298508b29f0d', 'b50d2318-6871-4b58-8f1a-298508b29f0d');
INSERT INTO token_action_actors VALUES ('token-action:01MACQGN6F0CCHMTS7Y3VE5W3D', 'user:1', '250d9f3b-a6d3-44db-9b29-9878cc6ee88b');
INSERT INTO token_action_actors VALUES ('token-action:01MACQGN6GXV0NK3Y08G4XE27F', '6506e862-bb9e-4a9d-999a-922c61a197f5', '6506e862-bb9e-4a9d-999a-922c61a197f5');
INSERT INTO token_action_actors VALUES ('token-action:auth!refresh/#9lKB_NbKCDFLUASbXjohwar1x1z87LAgaOI1kBeCMHw', '039XNGHYPP3B9CB4VASY', '4db4931c-8072-4def-b273-4b64a4404fbc');
