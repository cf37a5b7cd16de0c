import { connect } from "./shell.js";

connect();
