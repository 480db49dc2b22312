<?xml version='1.0' encoding='utf-8'?>
<testsuites>
  <testsuite tests="2" failures="0" errors="0" name="turborx.descrambler.icarus">
    <testcase classname="turborx.descrambler.icarus" name="run" />
    <testcase classname="turborx.descrambler.icarus" name="descrambler" />
  </testsuite>
</testsuites>
